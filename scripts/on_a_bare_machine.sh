#!/usr/bin/env bash
# Runs a command as if R, Octave, LaTeX and Chromium were not installed, by hiding them from PATH.
# Every PROXBENCH_ variable except PROXBENCH_MIRROR is unset.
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

# Replace each PATH folder that contains an optional program by a temporary folder with links to
# the other programs in it.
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
