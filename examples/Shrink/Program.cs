// Counts the primes below a million, in steps. The last rank dies on the way; the others shrink, and finish its share.
//
//   dotnet build examples/Shrink -c Release -o out/shrink
//   tutti run -n 4 --keep-going -- out/shrink/Shrink
using System.Diagnostics;
using Tutti.Sdk;

const int Steps = 20, NumbersPerStep = 50_000, FatalStep = 8;

await using TuttiClient client = await TuttiClient.ConnectAsync();
Communicator ranks = await client.JoinAsync();
bool isDoomed = ranks.Size > 1 && ranks.Rank == ranks.Size - 1;

// The primes that each finished step found. A step counts only once its allreduce has succeeded.
List<long> found = [];
bool hasShrunk = false;
while (true)
{
    try
    {
        if (hasShrunk)
            await AgreeWhereToResumeAsync();
        while (found.Count < Steps)
            found.Add(await RunStepAsync(found.Count));

        // No rank leaves while another might still need it to repeat a step.
        await ranks.BarrierAsync();
        break;
    }
    catch (TuttiException error) when (error.Kind is ErrorKind.RankLost or ErrorKind.AgentLost)
    {
        Console.WriteLine($"rank {ranks.Rank}, after {found.Count} steps: {error.Message}");

        // The survivors agree on whom to leave out, even if more ranks die meanwhile.
        await using Communicator failed = ranks;
        ranks = await failed.ShrinkToSurvivorsAsync();
        hasShrunk = true;
    }
}

if (ranks.Rank == 0)
    Console.WriteLine($"{found.Sum()} primes below {Steps * NumbersPerStep}, finished by {ranks.Size} ranks");

// A call can succeed on one rank and fail on another, so survivors may be at different steps.
// All go back to the earliest.
async Task AgreeWhereToResumeAsync()
{
    int[] finished = [found.Count];
    await ranks.AllReduceAsync(finished, Reduction.Min);
    found.RemoveRange(finished[0], found.Count - finished[0]);
}

async Task<long> RunStepAsync(int step)
{
    if (isDoomed && step == FatalStep)
        Process.GetCurrentProcess().Kill();

    // The shares follow from the present size, so the survivors cover the lost rank's numbers.
    int Start(int rank) => (step * NumbersPerStep) + (NumbersPerStep * rank / ranks.Size);
    long[] primes = [Enumerable.Range(Start(ranks.Rank), Start(ranks.Rank + 1) - Start(ranks.Rank)).Count(IsPrime)];
    await ranks.AllReduceAsync(primes, Reduction.Sum);
    return primes[0];
}

static bool IsPrime(int number)
{
    int divisor = 2;
    while (divisor * divisor <= number && number % divisor != 0)
        divisor++;
    return number > 1 && divisor * divisor > number;
}
