# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# scripts/refresh-baselines accepts additions, and refuses to break a release. It runs here in a copy that has the real
# protos and, in place of the libraries, one small class.
source scripts/lib/buf.sh

copy=$(mktemp -d -t tutti-baselines-XXXXXX)

make_copy() {
  mkdir "$copy/Testing" && cp -r --parents Directory.* global.json scripts/{lib,refresh-baselines} \
    protos/{baseline.binpb,buf.yaml,third_party,tutti} "$copy" && ln -s "$tools" "$copy/.tools" || return
  echo '<Project Sdk="Microsoft.NET.Sdk" />' >"$copy/Testing/Sample.csproj"
  echo 'public static class Sample { public const int Added = 1; }' >"$copy/Testing/Sample.cs"
  echo '#nullable enable' | tee "$copy"/Testing/PublicAPI.{Shipped,Unshipped}.txt >/dev/null
}

refresh() { UseSharedCompilation=false "$copy/scripts/refresh-baselines" --release 2>&1; }

baselines() { cat "$copy"/{protos/baseline.binpb,Testing/PublicAPI.*.txt} | cksum; }

# refuses PHRASE
refuses() {
  local before output
  before=$(baselines)
  ! output=$(refresh) && grep -q "$1" <<<"$output" && [[ $(baselines) == "$before" ]] && return
  echo "$output"
  return 1
}

releases_additions() {
  make_copy && echo 'message Added { int32 number = 1; }' >>"$copy/protos/tutti/v1/rank.proto" &&
    refresh && grep -q Sample.Added "$copy/Testing/PublicAPI.Shipped.txt"
}

# The mark is the analyzer's way to excuse a removal.
refuses_a_removed_member() {
  sed -i 's/Added/Renamed/' "$copy/Testing/Sample.cs" &&
    echo '*REMOVED*const Sample.Added = 1 -> int' >>"$copy/Testing/PublicAPI.Unshipped.txt" &&
    refuses 'RS0017.*Sample.Added'
}

refuses_a_renumbered_field() {
  sed -i '$s/= 1/= 2/' "$copy/protos/tutti/v1/rank.proto" && refuses 'breaks the released protos'
}

no_removal_is_excused() { ! grep -F '*REMOVED*' ./*/PublicAPI.*.txt; }

check "no list of public API excuses a removal" no_removal_is_excused
if needs buf has_buf && check "refresh-baselines releases additions" releases_additions; then
  check "it refuses to remove a shipped member" refuses_a_removed_member
  check "it refuses to renumber a released field" refuses_a_renumbered_field
fi
rm -rf "$copy"
