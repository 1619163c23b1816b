// k-means across ranks. Each rank holds some of the points; one allreduce a round finds the new centres.
//
//   dotnet build examples/KMeans -c Release -o out/kmeans
//   tutti run -n 4 -- out/kmeans/KMeans
using System.Numerics;
using Tutti.Sdk;

const int Points = 120_000, Clusters = 4, MaxRounds = 100;

await using TuttiClient client = await TuttiClient.ConnectAsync();
await using Communicator world = await client.JoinAsync();

// The points are the same however many ranks share them.
Vector2[] mine = [.. MakePoints().Where((_, index) => index % world.Size == world.Rank)];
Vector2[] centres = await PickStartsAsync();

// For each cluster the sum of x, the sum of y and the number of points; and last, how many points changed cluster.
using TuttiBuffer<double> totals = client.Allocate<double>((3 * Clusters) + 1);
int[] clusterOf = [.. mine.Select(_ => -1)];
int round = 0;
do
{
    Assign(totals.Span);
    await world.AllReduceAsync(totals, Reduction.Sum);
    MoveCentres(totals.Span);
}
while (++round < MaxRounds && totals.Span[^1] > 0); // All ranks get the same bits, so all stop in the same round.

if (world.Rank == 0)
{
    Console.WriteLine($"{Points} points on {world.Size} ranks, {round} rounds");
    foreach ((int cluster, Vector2 centre) in centres.Index().OrderBy(each => each.Item.X))
        Console.WriteLine($"centre {centre.X,5:F1} {centre.Y,5:F1} has {totals.Span[(3 * cluster) + 2]} points");
}

// Each start is the point that is farthest from the earlier ones, whichever rank holds it.
async Task<Vector2[]> PickStartsAsync()
{
    var starts = new Vector2[Clusters];
    for (int known = 0; known < Clusters; known++)
    {
        float Remoteness(Vector2 point) => starts.Take(Math.Max(1, known)).Min(start => Vector2.Distance(start, point));
        Vector2 candidate = mine.MaxBy(Remoteness);
        Indexed<float>[] farthest = [new(Remoteness(candidate), world.Rank)];
        await world.AllReduceAsync(farthest, Reduction.MaxLocation);
        starts[known] = candidate;
        await world.BroadcastAsync(starts.AsMemory(known, 1), root: (int)farthest[0].Index);
    }

    return starts;
}

void Assign(Span<double> sums)
{
    sums.Clear();
    foreach ((int index, Vector2 point) in mine.Index())
    {
        int nearest = Enumerable.Range(0, Clusters).MinBy(cluster => Vector2.DistanceSquared(centres[cluster], point));
        sums[3 * nearest] += point.X;
        sums[(3 * nearest) + 1] += point.Y;
        sums[(3 * nearest) + 2]++;
        sums[^1] += clusterOf[index] == nearest ? 0 : 1;
        clusterOf[index] = nearest;
    }
}

void MoveCentres(ReadOnlySpan<double> sums)
{
    for (int cluster = 0; cluster < Clusters; cluster++)
    {
        if (sums.Slice(3 * cluster, 3) is [var x, var y, > 0 and var count])
            centres[cluster] = new Vector2((float)(x / count), (float)(y / count));
    }
}

// Four clouds that overlap a little.
static IEnumerable<Vector2> MakePoints()
{
    Vector2[] clouds = [new(1, 1), new(3, 8), new(7, 2), new(9, 9)];
    var random = new Random(1);
    float Noise() => (random.NextSingle() + random.NextSingle() + random.NextSingle() - 1.5f) * 2.5f;
    return Enumerable.Range(0, Points).Select(_ => clouds[random.Next(clouds.Length)] + new Vector2(Noise(), Noise()));
}
