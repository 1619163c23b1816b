using System.Diagnostics;
using System.Text.Json.Nodes;
using Google.Protobuf.WellKnownTypes;

namespace Tutti.Server.Tests.Api;

/// <summary>Runs the operator's commands as real processes.</summary>
[Trait("Speed", "Slow")]
public sealed class CommandTests : TestCluster
{
    [Fact]
    public async Task Status_names_the_stuck_operation_its_age_and_whom_it_waits_for()
    {
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);
        var late = new Culprit { Rank = 1, Agent = "a1", Host = "far", LastOperation = 7 };
        var stall = new Stall
        {
            Operation = 8,
            Call = "barrier\e[2J",
            Age = new Duration { Seconds = 4 },
            WaitingFor = { late },
        };
        await agents[0].ReportAsync(new() { Generation = form.Membership.Generation, Stall = stall });

        Assert.Contains(
            "job: collective #8 (barrier [2J) has waited 4 s for rank 1 (agent a1 on far, last operation 7).",
            await RunAsync(0, "status"));
        JsonNode status = JsonNode.Parse(await RunAsync(0, "status --json"))!;
        Assert.Equal("8", (string?)status["communicators"]![0]!["stall"]!["operation"]);
    }

    [Fact]
    public async Task A_plan_is_changed_explained_rolled_back_and_found_in_the_history()
    {
        FakeAgent[] agents = await AttachAsync(3);
        await StartAsync("job", agents);

        Task<string> change = RunAsync(0, "reconfigure job --algorithm ring --segment 64K --order 0,2,1 --expect 1");
        await FollowChangeAsync(agents);
        Assert.Contains("revision 2 runs from operation 8", await change);
        Assert.Contains("runs ring in segments of 64 KiB", await RunAsync(0, "explain job allreduce --bytes 8"));

        change = RunAsync(0, "rollback plan job");
        await FollowChangeAsync(agents);
        Assert.Contains("repeating revision 1", await change);
        Assert.Contains("an operator set ring, segments of 64 KiB, order 0 2 1", await RunAsync(0, "history job"));
    }

    [Fact]
    public async Task A_schedule_is_applied_listed_shown_and_deleted()
    {
        Assert.Contains("Revision 1 of the schedule hub", await RunAsync(0, "apply schedule -", Samples.Hub));
        Assert.Matches("hub +allgather +3 +4 +1 ", await RunAsync(0, "schedules"));
        Assert.Equal(Samples.Hub, await RunAsync(0, "show schedule hub"));
        Assert.Contains("Did you mean 'hub'?", await RunAsync(1, "delete schedule hud"));
    }

    [Fact]
    public async Task An_invalid_file_is_bad_usage_and_every_error_is_shown()
    {
        string output =
            await RunAsync(2, "apply policy -", input: "version: 1\nrules:\n  - force: rign\n  - forse: ring");

        Assert.Matches("(?s)line 3: .*'ring'.*line 4: .*'force'", output);
    }

    [Fact]
    public async Task Applying_an_empty_file_warns_of_what_it_removes()
    {
        await Apply("policy", Samples.ForceRing);

        Assert.Matches("Warning: The file is empty.*'rings'", await RunAsync(0, "apply policy -"));
    }

    [Fact]
    public async Task A_server_that_is_down_is_named_with_a_remedy()
    {
        await Server.DisposeAsync();

        Assert.Matches($"Cannot reach a server at {Server.Address.Authority}.*--server", await RunAsync(1, "status"));
    }

    /// <summary>Returns standard output after success, and otherwise standard error.</summary>
    private async Task<string> RunAsync(int exitCode, string arguments, string input = "")
    {
        string program = Repository.Tutti;
        using Process tutti = Process.Start(new ProcessStartInfo(program, arguments)
        {
            Environment = { ["TUTTI_SERVER"] = Server.Address.Authority },
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
        await tutti.StandardInput.WriteAsync(input);
        tutti.StandardInput.Close();
        string[] streams =
            await Task.WhenAll(tutti.StandardOutput.ReadToEndAsync(), tutti.StandardError.ReadToEndAsync());
        await tutti.WaitForExitAsync();
        Assert.True(tutti.ExitCode == exitCode, $"Exit status {tutti.ExitCode}: {streams[1]}");
        return streams[exitCode == 0 ? 0 : 1];
    }
}
