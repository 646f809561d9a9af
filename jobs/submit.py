"""The entry for spark-submit, with the arguments of the `siren` command.

spark-submit --master URL jobs/submit.py run ref.fa r1.fq.gz r2.fq.gz -o out
"""

import sys

if __name__ == "__main__":
    del sys.path[0]  # this folder, whose modules are meant to be found as jobs.*
    from jobs.cli import main

    main()
