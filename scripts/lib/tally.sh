# shellcheck shell=bash
# Runs checks and tests, and counts their results.

# Build servers would outlive the run.
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_CLI_UI_LANGUAGE=en MSBUILDDISABLENODEREUSE=1
# These processes are short-lived, and spend much of their time compiling. Profiling and W^X make that slower.
export DOTNET_TieredPGO=0 DOTNET_EnableWriteXorExecute=0
results=$PWD/TestResults
dotnet_test_flags=()

clock() { printf '%d:%02d' $((SECONDS / 60)) $((SECONDS % 60)); }

announce() { echo "== $(clock) $1"; }

# record passed|failed|skipped COUNT TITLE: parts run in processes of their own, so the counts go through a file.
record() { (($2 == 0)) || echo "$1 $2 $3" >>"$results/tally"; }

# check TITLE COMMAND...
check() {
  announce "$1"
  "${@:2}" && record passed 1 "$1" && return
  echo "FAILED: $1"
  record failed 1 "$1"
  return 1
}

# skip COUNT TITLE: CI may skip nothing, so there a skip is a failure.
skip() { if [[ -n ${CI:-} ]]; then record failed "$@"; else record skipped "$@"; fi; }

# needs TITLE COMMAND...: runs a command that installs tools, and records a skip if it fails.
needs() {
  "${@:2}" && return
  announce "$1: its tools cannot be installed"
  skip 1 "$1, whose tools cannot be installed"
  return 1
}

# tally TITLE STATUS PASSED FAILED SKIPPED: records a run of tests.
tally() {
  record passed "$3" "$1"
  record failed "$4" "$1"
  skip "$5" "tests that $1 skipped"

  # A run that crashed, hung or found no test has no failed test to show for it.
  (($4 > 0 || ($2 == 0 && $3 > 0))) || record failed 1 "$1, which ended with status $2 after $3 tests"
}

# tuned COMMAND...: runs build tools so that they optimize only their hottest code, and rarely collect garbage. The
# numbers are hexadecimal.
tuned() {
  DOTNET_TC_CallCountThreshold=4000 DOTNET_gcServer=0 DOTNET_gcConcurrent=0 DOTNET_GCgen0size=10000000 "$@"
}

# dotnet_build ARGUMENT...: one compiler serves all projects, as a new one spends most of its time warming up.
dotnet_build() {
  local pipe=tutti-$$ roslyn status
  tuned dotnet build "$@" -v q "-p:SharedCompilationId=$pipe"
  status=$?
  roslyn=$(dotnet msbuild protos/Tutti.Protos.csproj -getProperty:RoslynTargetsPath)
  dotnet exec "$roslyn/bincore/VBCSCompiler.dll" -shutdown "-pipename:$pipe" >/dev/null
  return $status
}

# precompile FOLDER: turns the built tutti into ReadyToRun code, since the tests start it hundreds of times. The tests
# and examples get the same libraries in place of their own copies, until their next build.
precompile() {
  local library
  rm -rf "$1" && dotnet restore Cli -v q --use-current-runtime -p:PublishReadyToRun=true &&
    tuned dotnet publish Cli -v q --no-build -o "$1" -p:AppendRuntimeIdentifierToOutputPath=false || return
  for library in {tests,examples}/*/bin/Release/net10.0/*.dll; do
    [[ ! -e $1/${library##*/} ]] || cp "$1/${library##*/}" "$library" || return
  done
}

# dotnet_tests PROJECT: runs tests/PROJECT.
dotnet_tests() {
  announce "$1"
  local report=$results/$1.trx hang_limit=5min status
  [[ -z ${TUTTI_TEST_FULL:-} ]] || hang_limit=60min
  dotnet test "tests/$1/bin/Release/net10.0/Tutti.$1.dll" "${dotnet_test_flags[@]}" --results-directory "$results" \
    --logger "trx;LogFileName=$1.trx" --blame-hang-timeout $hang_limit --blame-hang-dump-type none
  status=$?
  count() { grep -oP "<Counters [^>]*\b$1=\"\K\d+" "$report" 2>/dev/null || echo 0; }
  tally "$1" $status "$(count passed)" "$(count failed)" $(($(count total) - $(count executed)))
}

# run_part PART: prints the part's output in one piece, once it has ended.
run_part() {
  local script log=$results/$1.log
  # A background job would otherwise ignore Ctrl-C.
  trap - INT
  script=$(find scripts/checks -name "$1.sh")
  (
    # shellcheck source=/dev/null
    if [[ -n $script ]]; then source "$script"; else dotnet_tests "$1"; fi
    touch "$log.complete"
  ) >"$log" 2>&1
  [[ -e $log.complete ]] || record failed 1 "the part $1, which broke off"
  announce "$1 has ended" >>"$log"
  flock "$results" cat "$log"
}

# run_parts PART...: every part spends some time waiting, so one more runs than there are cores.
run_parts() {
  local part
  for part; do
    while (($(jobs -rp | wc -l) > $(nproc))); do wait -n; done
    run_part "$part" &
  done
  wait
}

# Names what failed or was skipped, prints the totals as the last line, and exits.
finish() {
  announce "the result"
  awk '{ total[$1] += $2 }
    $1 != "passed" { print }
    END {
      printf "%d passed, %d failed%s\n", total["passed"], total["failed"],
        total["skipped"] ? ", " total["skipped"] " skipped" : ""
      exit total["failed"] > 0
    }' "$results/tally"
  exit
}
