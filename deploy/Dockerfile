# From the repository's root: docker build -f deploy/Dockerfile -t optmm:0.1.0 .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget, and the head of a VM cluster reaches its workers over SSH.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 optmm

COPY . /tmp/optmm
# As a constraint, the lock file fixes every version but installs no test tool.
RUN pip install --no-cache-dir --constraint /tmp/optmm/deploy/requirements.lock /tmp/optmm \
    && rm -rf /tmp/optmm

USER 1000
WORKDIR /home/optmm
# A head that finds this file does not ask cloud metadata services where it runs. Even with usage
# statistics off it reports once that they are off, so that report is sent nowhere.
RUN echo '{}' > ray_bootstrap_config.yaml && mkdir runs
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

CMD ["optmm", "train"]
