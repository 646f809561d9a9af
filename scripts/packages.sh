# shellcheck shell=bash
# Sourced by the set-up scripts.

# install_packages WHAT APT DNF BREW: install by whichever manager there is, or print the command and fail.
install_packages() {
  local what=$1 command prefix=""
  [ "$(id -u)" = 0 ] || prefix="sudo "
  if command -v apt-get >/dev/null; then
    command="${prefix}apt-get update -qq && ${prefix}env DEBIAN_FRONTEND=noninteractive"
    command+=" apt-get install -qq -y --no-install-recommends $2"
  elif command -v dnf >/dev/null; then
    command="${prefix}dnf install -y $3"
  elif command -v brew >/dev/null; then
    command="brew install $4" prefix=""
  else
    echo "Siren needs $what. Install it with your system's package manager, and run this again." >&2
    return 1
  fi
  if [ -z "$prefix" ] || sudo -n true 2>/dev/null; then
    echo "Installing $what." >&2
    bash -c "$command" >&2 && return
  fi
  printf 'Siren needs %s. Install it with this command, and run this again:\n  %s\n' "$what" "$command" >&2
  return 1
}
