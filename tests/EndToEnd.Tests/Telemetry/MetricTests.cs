using System.Globalization;
using System.Text.RegularExpressions;

namespace Tutti.EndToEnd.Tests.Telemetry;

[Collection(nameof(ObservedRun))]
[Trait("Speed", "Slow")]
public sealed class MetricTests(ObservedRun run)
{
    private string Both => run.ServerMetrics + run.AgentMetrics;

    [Fact]
    public void Every_metric_that_is_named_exists_and_every_one_that_exists_is_in_the_manual()
    {
        // scripts/checks/end-to-end.sh passes these files to promtool.
        string scrapes = Directory.CreateDirectory($"{Repository.Root}/TestResults/scrapes").FullName;
        File.WriteAllText($"{scrapes}/server.txt", run.ServerMetrics);
        File.WriteAllText($"{scrapes}/agent.txt", run.AgentMetrics);
        string[] families = Matches(Both, @"(?<=# TYPE )tutti_\w+");
        string[] known = [.. families, .. Matches(Both, @"(?m)^tutti_\w+")];

        string[] named = [.. Directory.GetFiles($"{Repository.Root}/docs", "*.md")
            .Append($"{Repository.Root}/charts/tutti/files/alerts.yaml").SelectMany(NamesIn)];

        Assert.Empty(named.Except(known));
        Assert.Empty(families.Except(NamesIn($"{Repository.Root}/docs/observability.md")));
    }

    [Fact]
    public void Every_label_that_the_rules_use_exists()
    {
        string rules = File.ReadAllText($"{Repository.Root}/charts/tutti/files/alerts.yaml");

        Assert.All(Regex.Matches(rules, @"(tutti_\w+)\{(\w+)"), selector =>
            Assert.Matches($@"(?m)^{selector.Groups[1]}\{{.*\b{selector.Groups[2]}=", Both));
    }

    [Theory]
    [InlineData("operations_total", 3, "collective=\"allreduce\"", "tenant=\"red\"")]
    [InlineData("operation_size_bytes_total", 12_000, "collective=\"allreduce\"")]
    [InlineData("operation_size_bytes_total", 16, "collective=\"send\"")]
    [InlineData("operation_duration_seconds_count", 5)]
    [InlineData("errors_total", 1, "kind=\"timeout\"")]
    [InlineData("stalls_total", 1)]
    [InlineData("reconfiguration_pause_seconds_count", 1)]
    [InlineData("communicators", 2)]
    [InlineData("ranks", 2)]
    [InlineData("attached", 1)]
    [InlineData("links", 1)]
    public void An_agent_counts_what_it_did(string metric, double expected, params string[] labels) =>
        Assert.Equal(expected, Sum($"tutti_agent_{metric}", labels));

    [Theory]
    [InlineData("agents", 2, "state=\"attached\"")]
    [InlineData("communicators", 2, "tenant=\"red\"")]
    [InlineData("ranks", 4, "state=\"open\"")]
    [InlineData("ranks", 1, "state=\"waiting\"")]
    [InlineData("communicator_starts_total", 3)]
    [InlineData("rendezvous_duration_seconds_count", 3)]
    [InlineData("communicator_failures_total", 1, "kind=\"timeout\"")]
    [InlineData("join_refusals_total", 1, "kind=\"duplicate_rank\"")]
    [InlineData("reconfigurations_total", 1, "outcome=\"adopted\"")]
    public void The_server_counts_what_it_did(string metric, double expected, params string[] labels) =>
        Assert.Equal(expected, Sum($"tutti_server_{metric}", labels));

    [Fact]
    public void Traffic_and_waits_show()
    {
        Assert.InRange(Sum("tutti_agent_link_sent_bytes_total", "peer=\"agent-1\""), 12_016, 20_000);
        Assert.True(Sum("tutti_agent_oldest_operation_age_seconds") >= 5);
        Assert.True(Sum("tutti_server_stall_age_seconds") > 0);
    }

    [Fact]
    public void No_label_holds_the_name_of_a_communicator() => Assert.DoesNotMatch("job|stuck|doomed|lonely", Both);

    [Fact]
    public void An_agent_stays_alive_and_ready_without_its_server() => Assert.Equal(("ok\n", "ok\n"), run.AgentAlone);

    private static string[] Matches(string text, string pattern) =>
        [.. Regex.Matches(text, pattern).Select(match => match.Value)];

    // After a colon comes the name of a recording rule.
    private static string[] NamesIn(string file) =>
        Matches(File.ReadAllText(file), @"(?<![:\w])tutti_(agent|server)_\w+");

    private double Sum(string metric, params string[] labels) => Matches(Both, $@"(?m)^{metric}\b.*")
        .Where(sample => labels.All(sample.Contains))
        .Sum(sample => double.Parse(sample.Split(' ')[1], CultureInfo.InvariantCulture));
}
