using System.Text.Json.Nodes;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Cli.Shell;
using Tutti.V1;

namespace Tutti.Cli.Admin;

/// <summary>A connection to the server, for the length of one command.</summary>
internal sealed record AdminSession(AdminService.AdminServiceClient Client, CallOptions Call, bool WantsJson)
{
    private static readonly JsonFormatter Json =
        new(JsonFormatter.Settings.Default.WithFormatDefaultValues(true).WithIndentation());

    /// <summary>Follows a list's pages to its end, or until it has this many items.</summary>
    public static async Task<List<T>> ListAsync<T>(
        Func<string, Task<(IEnumerable<T> Items, string NextToken)>> fetch, int most = int.MaxValue)
    {
        List<T> all = [];
        string token = "";
        do
        {
            (IEnumerable<T> items, token) = await fetch(token);
            all.AddRange(items.Take(most - all.Count));
        }
        while (token != "" && all.Count < most);
        return all;
    }

    /// <summary>Every agent that the server knows, by name. With a tenant, only its ranks are counted.</summary>
    public Task<List<AgentInfo>> ListAgentsAsync(string tenant = "") => ListAsync<AgentInfo>(async token =>
    {
        ListAgentsResponse page = await Client.ListAgentsAsync(new() { Tenant = tenant, PageToken = token }, Call);
        return (page.Agents, page.NextPageToken);
    });

    /// <summary>The agents that take ranks: those that are attached, and are no aggregators.</summary>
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
