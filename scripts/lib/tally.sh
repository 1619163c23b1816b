# shellcheck shell=bash
# Runs checks and tests, and counts how they end.

# Build servers would outlive the run.
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_CLI_UI_LANGUAGE=en MSBUILDDISABLENODEREUSE=1
# Few of these processes live long enough to gain by profiling their own code.
export DOTNET_TieredPGO=0
results=$PWD/TestResults
passed=0 failed=0 skipped=0 asides=()

announce() { printf '== %d:%02d %s\n' $((SECONDS / 60)) $((SECONDS % 60)) "$1"; }

# check TITLE COMMAND...
check() {
  announce "$1"
  if "${@:2}"; then
    passed=$((passed + 1))
  else
    echo "FAILED: $1"
    failed=$((failed + 1))
    return 1
  fi
}

# aside COMMAND...: runs a check or tests on spare processor time, while the others go on. It may get next to none for
# minutes, so it must have no deadline.
aside() { in_background gently "$@"; }

gently() {
  renice -n 19 -p "$BASHPID" >/dev/null
  "$@"
}

# in_background COMMAND...: runs a check or tests at the same priority as the others, which go on.
in_background() {
  local log=$results/aside-${#asides[@]}.log
  mkdir -p "$results"
  count_into "$log.count" "$@" >"$log" 2>&1 &
  asides+=("$!")
}

# count_into FILE COMMAND...: writes how many passed, failed and were skipped.
count_into() {
  local passed=0 failed=0 skipped=0
  "${@:2}"
  echo "$passed $failed $skipped" >"$1"
}

# rejoin NUMBER: waits for one of those, and shows what it printed.
rejoin() {
  local log=$results/aside-$1.log good=0 bad=0 left_out=0
  wait "${asides[$1]}"
  cat "$log"
  read -r good bad left_out <"$log.count"
  skipped=$((skipped + left_out))
  ((left_out > 0 && good + bad == 0)) || tally "what ran aside" 0 "$good" "$bad"
}

# needs TITLE COMMAND...: runs a command that installs tools. Its failure is a skip, but CI may not skip.
needs() {
  "${@:2}" && return
  if [[ -n ${CI:-} ]]; then
    check "$1, whose tools cannot be installed" false
  else
    announce "$1: skipped, because its tools cannot be installed"
    skipped=$((skipped + 1))
  fi
  return 1
}

# tally TITLE STATUS PASSED FAILED: adds up a run of tests.
tally() {
  passed=$((passed + $3)) failed=$((failed + $4))

  # A run that crashed, hung or found no test has no failed test to show for it.
  if (($4 == 0 && ($2 != 0 || $3 == 0))); then
    echo "FAILED: $1"
    failed=$((failed + 1))
  fi
}

# dotnet_build ARGUMENT...: one compiler serves all projects, as a new one spends most of its time warming up.
dotnet_build() {
  local pipe=tutti-$$ roslyn status
  roslyn=$(dotnet msbuild protos/Tutti.Protos.csproj -getProperty:RoslynTargetsPath)
  dotnet build "$@" -v q "-p:SharedCompilationId=$pipe"
  status=$?
  dotnet exec "$roslyn/bincore/VBCSCompiler.dll" -shutdown "-pipename:$pipe" >/dev/null
  return $status
}

# dotnet_tests PROJECT: runs tests/PROJECT.
dotnet_tests() {
  announce "$1"
  dotnet test "tests/$1" -c Release --no-build --results-directory "$results" --logger "trx;LogFileName=$1.trx" \
    --blame-hang-timeout 5min --blame-hang-dump-type none
  tally "$1" $? "$(trx_count passed "$1")" "$(trx_count failed "$1")"
}

trx_count() { sed -n "s/.*<Counters .* $1=\"\([0-9]*\)\".*/\1/p" "$results/$2.trx" 2>/dev/null | grep . || echo 0; }

finish() {
  for number in "${!asides[@]}"; do rejoin "$number"; done
  echo "$passed passed, $failed failed$( ((skipped == 0)) || echo ", $skipped skipped")"
  exit $((failed > 0))
}
