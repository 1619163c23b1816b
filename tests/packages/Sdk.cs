using Tutti.Sdk;

await using TuttiClient client = await TuttiClient.ConnectAsync();
await using Communicator world = await client.JoinAsync();
int[] data = [world.Rank + 20];
await world.AllReduceAsync(data, Reduction.Sum);
Console.WriteLine($"sum {data[0]}");
