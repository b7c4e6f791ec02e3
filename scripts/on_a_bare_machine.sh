#!/usr/bin/env bash
# Runs a command with no PROXBENCH_ variable but the mirror, and with none of R, Octave, LaTeX and
# Chromium on its PATH, whatever this machine has installed.
# Usage: on_a_bare_machine.sh COMMAND [ARGUMENT...]
set -euo pipefail
shopt -s nullglob

is_optional() {
  case ${1##*/} in
    R | Rscript | octave* | *latex* | kpsewhich | chromium* | chrome | google-chrome*) return 0 ;;
    *) return 1 ;;
  esac
}

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# A folder of the PATH that holds such a program is replaced by one with links to all its others.
bare_path=()
IFS=: read -ra folders <<<"$PATH"
for folder in "${folders[@]}"; do
  programs=("$folder"/*) kept=()
  for program in "${programs[@]}"; do
    is_optional "$program" || kept+=("$program")
  done
  if [ ${#kept[@]} -lt ${#programs[@]} ]; then
    folder=$(mktemp -d "$scratch/bin.XXXXXX")
    [ ${#kept[@]} = 0 ] || ln -s "${kept[@]}" "$folder"
  fi
  bare_path+=("$folder")
done

for name in "${!PROXBENCH_@}"; do
  [ "$name" = PROXBENCH_MIRROR ] || unset "$name"
done
PATH=$(IFS=: && echo "${bare_path[*]}") "$@"
