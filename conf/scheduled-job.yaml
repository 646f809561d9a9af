# Every night, call the samples of a sheet in S3 on one machine that may vanish. A new pod goes on where the
# last one stopped, and samples that are finished are skipped; so rows can be added to the sheet by day.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: siren-nightly
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 6
      podFailurePolicy:
        rules:
          - action: FailJob  # wrong usage will not mend itself
            onExitCodes: {operator: In, values: [2]}
          - action: Ignore  # a lost machine is no attempt
            onPodConditions: [{type: DisruptionTarget}]
      template:
        spec:
          restartPolicy: Never
          serviceAccountName: siren  # with a role that may read and write the bucket
          containers:
            - name: siren
              image: siren
              args: [siren, run, "s3://my-bucket/grch38.siren", --samplesheet, "s3://my-bucket/samples.csv",
                     -o, "s3://my-bucket/calls", --cores, "32"]
              env: [{name: AWS_REGION, value: us-east-1}]
              resources:
                requests: {cpu: "32", memory: 64Gi, ephemeral-storage: 50Gi}
