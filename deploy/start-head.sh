#!/usr/bin/env bash
# One machine as a job server: a Ray head on loopback that needs a token and makes no request.
# Run it with optmm's venv active. Arguments go to `ray start`; `ray stop` ends it.
set -euo pipefail

# A head that finds this file does not ask cloud metadata services where it runs.
[[ -e ~/ray_bootstrap_config.yaml ]] || echo '{}' >~/ray_bootstrap_config.yaml
# Even with usage statistics off it reports once that they are off, so that goes nowhere.
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
# Despite its name, Ray's switch on every system for "this node is 127.0.0.1".
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0

export RAY_AUTH_MODE=token
ray get-auth-token --generate >/dev/null # into ~/.ray/auth_token, where `ray job` finds it
exec ray start --head --dashboard-host 127.0.0.1 "$@"
