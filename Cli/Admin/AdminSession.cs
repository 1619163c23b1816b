using System.Text.Json.Nodes;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Cli.Shell;
using Tutti.V1;

namespace Tutti.Cli.Admin;

/// <summary>A connection to the server, for the length of one command.</summary>
internal sealed record AdminSession(AdminService.AdminServiceClient Client, CallOptions Call)
{
    private static readonly JsonFormatter Json =
        new(JsonFormatter.Settings.Default.WithFormatDefaultValues(true).WithIndentation());

    public bool WantsJson { get; init; }

    /// <summary>Follows a list's pages to its end, or until it has <paramref name="max"/> items.</summary>
    public async Task<List<T>> ListAsync<TRequest, TPage, T>(
        TRequest request, Func<TRequest, CallOptions, AsyncUnaryCall<TPage>> fetch, Func<TPage, IEnumerable<T>> items,
        int max = int.MaxValue)
        where TRequest : IMessage
        where TPage : IMessage
    {
        List<T> all = [];
        while (true)
        {
            TPage page = await fetch(request, Call);
            all.AddRange(items(page).Take(max - all.Count));
            object token = page.Descriptor.FindFieldByName("next_page_token").Accessor.GetValue(page);
            if (token is "" || all.Count >= max)
                return all;
            request.Descriptor.FindFieldByName("page_token").Accessor.SetValue(request, token);
        }
    }

    /// <summary>Lists every agent that the server knows. With a tenant, only its ranks are counted.</summary>
    public Task<List<AgentInfo>> ListAgentsAsync(string tenant = "") =>
        ListAsync(new ListAgentsRequest { Tenant = tenant }, Client.ListAgentsAsync, page => page.Agents);

    /// <summary>Lists the agents that can take ranks, which excludes detached ones and aggregators.</summary>
    public async Task<List<AgentInfo>> ListAgentsForRanksAsync() =>
        (await ListAgentsAsync()).FindAll(agent => agent is { Attached: true, Aggregator: null });

    /// <summary>Prints an answer as the REST API would give it, or else for people.</summary>
    public void Print(IMessage answer, Action forPeople)
    {
        if (WantsJson)
            Console.WriteLine(Json.Format(answer));
        else
            forPeople();
    }

    /// <summary>Prints several lists, as one object if JSON is wanted.</summary>
    public void PrintLists((string Key, IEnumerable<IMessage> Items)[] lists, Action forPeople)
    {
        if (!WantsJson)
        {
            forPeople();
            return;
        }

        JsonOutput.Print(lists.ToDictionary(
            list => list.Key, list => list.Items.Select(item => JsonNode.Parse(Json.Format(item)))));
    }
}
