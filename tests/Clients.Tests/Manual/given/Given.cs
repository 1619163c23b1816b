global using System;
global using System.Collections.Generic;
global using System.IO;
global using System.Linq;
global using System.Numerics;
global using System.Threading;
global using System.Threading.Tasks;
global using Microsoft.Extensions.DependencyInjection;
global using Tutti.Agent;
global using Tutti.Sdk;
global using Tutti.Testing;

// The variables that a C# sample may use without declaring them. Its own variables hide these.
internal abstract class Given
{
    protected static TuttiClient client;
    protected static Communicator world, comm;
    protected static int rank, size;

    protected abstract Task RunAsync();

    private static async Task Main(string[] args)
    {
        rank = int.Parse(Environment.GetEnvironmentVariable("RANK"));
        size = int.Parse(Environment.GetEnvironmentVariable("WORLD_SIZE"));
        await using TuttiClient connected = client = await TuttiClient.ConnectAsync();
        world = comm = await client.JoinAsync($"given-{args[0]}", rank, size);
        await ((Given)Activator.CreateInstance(Type.GetType($"{args[0]}.Body"))).RunAsync();
    }
}
