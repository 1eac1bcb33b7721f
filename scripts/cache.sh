# shellcheck shell=bash
# For the scripts that make things from Debian's packages, once, in the user's cache.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/wlalloc-guest
apt_options=()

# Gives apt package lists of its own in the current directory, as on an empty machine of that kind.
use_architecture() {
  mkdir -p apt/{lists,archives}/partial
  touch apt/status
  apt_options=(-o "APT::Architecture=$1" -o "APT::Architectures=$1" -o "APT::Sandbox::User=$(id -un)"
    -o "Dir::State=$PWD/apt" -o "Dir::State::status=$PWD/apt/status" -o "Dir::Cache=$PWD/apt")
  apt-get "${apt_options[@]}" -qq update
}

# directory_of NAME RECIPE: a change to the recipe gives another directory.
directory_of() {
  echo "$cache/$1-$(sha256sum <<<"$2" | head -c 12)"
}

# cached NAME RECIPE COMMAND: prints the directory. If it is not there yet, runs COMMAND in a scratch
# directory, where it is to fill made/.
cached() {
  local directory
  directory=$(directory_of "$1" "$2")
  if [ ! -d "$directory" ]; then
    mkdir -p "$cache"
    exec 3>"$cache/$1.lock"
    flock 3
  fi
  # Another run may have made it while this one waited for the lock.
  if [ ! -d "$directory" ]; then
    echo "Making $directory..." >&2
    scratch=$(mktemp -d "$cache/making-XXXXXX")
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch" || exit
    mkdir made
    "$3" >&2
    mv made "$directory"
  fi
  echo "$directory"
}
