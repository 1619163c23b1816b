// Fits a line by gradient descent, and keeps going while its workers are killed: no error, no restart, no lost step.
//
//   dotnet build examples/Survivors -c Release -o out/survivors
//   tutti run -n 5 --agents 5 --keep-going -- out/survivors/Survivors 0 3    # ranks 0 and 3 kill themselves
//   tutti run -n 5 --agents 5 --keep-going -- out/survivors/Survivors        # slowly, so that you can kill any two
using System.Diagnostics;
using Tutti.Sdk;

const int Steps = 200, StepsBetweenDeaths = 40, Points = 1000;
const double Slope = 3, Intercept = 2, Rate = 0.5;

int[] doomed = [.. args.Select(int.Parse)];

// With an agent for each worker, any minority of them may fail.
int minority = (int.Parse(Environment.GetEnvironmentVariable("WORLD_SIZE") ?? "1", null) - 1) / 2;
await using TuttiClient client = await TuttiClient.ConnectAsync();
await using Communicator workers = await client.JoinAsync(new JoinOptions { ToleratedFailures = minority });
Console.WriteLine($"rank {workers.Rank} is process {Environment.ProcessId}");

// Each worker has noisy points of its own. Losing it loses those, but not the line that they lie about.
var random = new Random(workers.Rank);
(double X, double Y)[] points =
[
    .. Enumerable.Range(0, Points).Select(_ => (2 * random.NextDouble()) - 1)
        .Select(x => (x, (Slope * x) + Intercept + ((random.NextDouble() - 0.5) / 10))),
];

(double slope, double intercept) = (0, 0);
IReadOnlyList<int> contributors = [.. Enumerable.Range(0, workers.Size)];
try
{
    for (int step = 1; step <= Steps; step++)
        await DescendAsync(step);
}
catch (TuttiException error)
{
    // A worker that was taken for dead, or has lost its own agent, just leaves: the others finish the job.
    await Console.Error.WriteLineAsync($"rank {workers.Rank}: {error.Message}");
    return error.Kind is ErrorKind.Evicted or ErrorKind.AgentLost ? 0 : 1;
}

Report($"y = {slope:0.00} x + {intercept:0.00} after {Steps} steps, finished by {contributors.Count} ranks");
return 0;

async Task DescendAsync(int step)
{
    if (step == (Array.IndexOf(doomed, workers.Rank) + 1) * StepsBetweenDeaths)
        Process.GetCurrentProcess().Kill();
    if (doomed.Length == 0)
        await Task.Delay(TimeSpan.FromSeconds(0.25));

    // The average is over those who contributed, and the same on every survivor, so their lines never drift apart.
    double[] gradient = [points.Average(point => Miss(point) * point.X), points.Average(Miss)];
    CallResult result = await workers.AllReduceAsync(gradient, Reduction.Average);
    (slope, intercept) = (slope - (Rate * gradient[0]), intercept - (Rate * gradient[1]));

    if (!result.Contributors.SequenceEqual(contributors))
    {
        contributors = result.Contributors;
        Report($"step {step}: going on without {string.Join(", ", result.Absent)}");
    }
}

double Miss((double X, double Y) point) => (slope * point.X) + intercept - point.Y;

// Rank 0 may be gone, so the first contributor speaks.
void Report(FormattableString line)
{
    if (workers.Rank == contributors[0])
        Console.WriteLine(FormattableString.Invariant(line));
}
