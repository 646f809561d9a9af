"""Paralog-aware calling: all copies of a segmental duplication are genotyped at once.

A *paralog group* is the copies that reads confuse. After it is called, its reads are realigned to
the copies where the calls say that they belong.
"""
