# From the repository's root:  docker build -f conf/Dockerfile -t siren .
# It runs as `siren` on one machine, and as a driver or an executor of Spark on Kubernetes.
# SPARK must be a release with both an image and a pyspark package.
ARG SPARK=4.0.1

FROM apache/spark:${SPARK} AS spark

FROM python:3.12-slim-bookworm AS build
ARG SPARK
RUN apt-get update && apt-get install -y --no-install-recommends g++
COPY . /source
RUN python -m venv /opt/siren && /opt/siren/bin/pip install --no-cache-dir "pyspark==${SPARK}" /source

FROM python:3.12-slim-bookworm
RUN apt-get update && apt-get install -y --no-install-recommends default-jre-headless procps tini \
  && rm -rf /var/lib/apt/lists/* && useradd --uid 185 --create-home spark
COPY --from=build /opt/siren /opt/siren
COPY --from=spark /opt/entrypoint.sh /opt/entrypoint.sh
ENV PATH=/opt/siren/bin:$PATH SPARK_HOME=/opt/siren/lib/python3.12/site-packages/pyspark
USER 185
WORKDIR /home/spark
# Spark's own entry point starts a driver or an executor when asked to, and otherwise runs its arguments.
ENTRYPOINT ["/opt/entrypoint.sh"]
CMD ["siren", "--help"]
