# Installs what the checks need. Sourced by the scripts beside it.

# install_go_tool PACKAGE VERSION builds a tool outside go.mod, once, and sets $tool to its path.
install_go_tool() {
  local dir=${XDG_CACHE_HOME:-$HOME/.cache}/ehrkit-ci/${1##*/}-$2
  tool=$dir/${1##*/}
  [[ -x $tool ]] || GOBIN=$dir go install "$1@$2"
}

# install_debian COMMAND PACKAGE installs the package unless the command is there.
install_debian() {
  command -v "$1" >/dev/null || apt_install "$2"
}

apt_install() {
  local as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# with_postgres COMMAND... runs the command beside a throw-away PostgreSQL, unless one is named already.
with_postgres() {
  if [[ -n ${EHRKIT_TEST_POSTGRES:-} ]]; then
    "$@"
    return
  fi
  compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || apt_install postgresql
  # shellcheck disable=SC2016 # pg_virtualenv sets these variables for the inner shell
  pg_virtualenv -t bash -c \
    'EHRKIT_TEST_POSTGRES="host=127.0.0.1 port=$PGPORT user=$PGUSER password=$PGPASSWORD dbname=$PGDATABASE" "$@"' - "$@"
}
