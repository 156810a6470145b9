# shellcheck shell=bash
# Sourced by the deployment checks: installs their tools, and keeps those tools away from real AWS.

tools=${TIDINGS_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/tidings}

unset AWS_PROFILE AWS_DEFAULT_PROFILE AWS_SESSION_TOKEN
export AWS_ACCESS_KEY_ID=local AWS_SECRET_ACCESS_KEY=local
export AWS_REGION=us-east-1 AWS_DEFAULT_REGION=us-east-1
export AWS_CONFIG_FILE=/dev/null AWS_SHARED_CREDENTIALS_FILE=/dev/null
export AWS_EC2_METADATA_DISABLED=true SAM_CLI_TELEMETRY=0
export PYTHONDONTWRITEBYTECODE=1

# need_debian COMMAND: installs the Debian package of that name, unless the command is there.
need_debian() {
    command -v "$1" >/dev/null && return
    local as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$1" >/dev/null
}

# need_python NAME REQUIREMENT...: installs into the virtual environment $tools/NAME.
need_python() {
    local venv=$tools/$1
    shift
    [[ -f $venv/installed && $(<"$venv/installed") == "$*" ]] && return
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet "$@"
    echo "$*" >"$venv/installed"
}

need_sam() {
    need_python sam aws-sam-cli==1.170.0 cargo-lambda==1.9.2 cfn-lint==1.58.0 ziglang==0.17.1
    export PATH=$tools/sam/bin:$PATH
}
