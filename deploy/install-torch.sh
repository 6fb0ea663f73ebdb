#!/bin/sh
# usage: install-torch.sh PIP [OPTION]...
# Installs the CPU build of torch from $TORCH_INDEX, if that is set. Otherwise torch comes with
# optmm's other dependencies, and this says so if that will be the large CUDA build.
set -eu
pip=$1
shift

if [ -n "${TORCH_INDEX:-}" ]; then
    exec "$pip" install --quiet --no-deps --index-url "$TORCH_INDEX" "$@" torch
fi

# Of one release, pip prefers a build with a tag such as +cpu. Only on Linux is the default CUDA.
release=$(sed -n 's/^torch==//p' "$(dirname "$0")/requirements.lock")
if [ "$(uname)" = Linux ] && ! "$pip" index versions torch 2>/dev/null | grep -qF "$release+cpu"; then
    echo "No CPU build of torch $release is on offer, so this downloads the CUDA build: 2.7 GB." >&2
    echo "To avoid that, set TORCH_INDEX to the URL of PyTorch's index of CPU builds." >&2
fi
