using Tutti.Sdk;
using Tutti.Testing;

await using LocalCluster cluster = await LocalCluster.StartAsync(agents: 2);
await cluster.RunAsync(ranks: 2, async world =>
{
    int[] data = [world.Rank + 20];
    await world.AllReduceAsync(data, Reduction.Sum);
    Console.WriteLine($"sum {data[0]}");
});
