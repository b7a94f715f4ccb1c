#!/usr/bin/env bash
# Install the last release in an environment of its own: bash bench/install-release.sh FOLDER
set -euo pipefail

release=eab3dff
target=${1:?name the folder for the environment}
source=$(mktemp -d)
trap 'rm -rf "$source"' EXIT

git -C "$(dirname "$0")/.." archive "$release" | tar -x -C "$source"
"${PYTHON:-python3}" -m venv "$target"
"$target/bin/python" -m pip install -q "$source"
