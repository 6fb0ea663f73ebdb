# From the repository's root: docker build -f deploy/Dockerfile -t optmm:0.2.0 .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget, and the head of a VM cluster reaches its workers over SSH.
# `ray up` copies its files in with rsync.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 optmm

COPY . /tmp/optmm
# A package index with CPU builds of torch. Without one, the image gets the CUDA build.
ARG TORCH_INDEX
# As constraints, the lock files fix every version but install no test tool.
RUN export PIP_NO_CACHE_DIR=1 \
    PIP_CONSTRAINT="/tmp/optmm/deploy/requirements.lock /tmp/optmm/deploy/cuda.lock" \
    && /tmp/optmm/deploy/install-torch.sh pip \
    && pip install /tmp/optmm \
    && rm -rf /tmp/optmm

# The user has the id of a cloud image's first user, who owns the files that `ray up` copies in.
USER 1000
# `ray up` reads the home folder from the image's environment, and would otherwise take /root.
ENV HOME=/home/optmm
WORKDIR /home/optmm
# A head that finds this file does not ask cloud metadata services where it runs. Even with usage
# statistics off it reports once that they are off, so that report is sent nowhere.
RUN echo '{}' > ray_bootstrap_config.yaml && mkdir runs
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

CMD ["optmm", "train"]
