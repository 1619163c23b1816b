using Microsoft.Extensions.DependencyInjection;
using Tutti.Sdk;

await using ServiceProvider services = new ServiceCollection()
    .AddTuttiAgent(new() { Server = Environment.GetEnvironmentVariable("TUTTI_SERVER") })
    .BuildServiceProvider();
await using TuttiClient client = await services.GetRequiredService<ITuttiClientFactory>().ConnectAsync();
await using Communicator world = await client.JoinAsync();
int[] data = [world.Rank + 20];
await world.AllReduceAsync(data, Reduction.Sum);
Console.WriteLine($"sum {data[0]}");
