#!/usr/bin/env bash
# Checks that the demo runs outside the checkout: from the .deb that build.sh
# left in dist/, and from "go install" of the commit that is checked out. It
# needs dpkg-deb and no root, and installs nothing outside a temporary directory.
set -euo pipefail
cd "$(dirname "$0")/.."

repo=$PWD
commit=$(git rev-parse HEAD)
module=$(go list -m)
deb=$(ls -t "$repo"/dist/rillcast_*_"$(go env GOARCH)".deb | head -1)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

dpkg-deb --extract "$deb" deb
deb/usr/bin/rillcast serve --config deb/etc/rillcast/rillcast.toml --check

# Git is told that the module's URL is this repository.
GOBIN=$work/go GOPRIVATE=$module GIT_CONFIG_COUNT=1 \
	GIT_CONFIG_KEY_0="url.file://$repo.insteadOf" GIT_CONFIG_VALUE_0="https://$module" \
	go install "$module/cmd/rillcast@$commit"

for program in deb/usr/bin/rillcast go/rillcast; do
	$program version
	$program demo --duration "${DURATION:-20s}"
done
