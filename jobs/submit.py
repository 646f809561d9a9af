"""The entry for spark-submit. It takes the arguments of the `siren` command.

spark-submit --master URL jobs/submit.py run ref.fa r1.fq.gz r2.fq.gz -o out
"""

from siren_genomics.jobs.cli.main import main

if __name__ == "__main__":
    main()
