using System.Globalization;
using System.Text.Json.Nodes;
using Tutti.Cli.Benchmarks;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Collection(nameof(SharesCluster))]
[Trait("Speed", "Slow")]
public sealed class BenchTests(Cluster cluster)
{
    private const string Brief = "-n 2 --warmup-time 0";

    public static TheoryData<string> Workloads => [.. Workload.All.Select(workload => workload.Name)];

    [Theory]
    [InlineData("shared", "")]
    [InlineData("shared", "--ranks 4 --agents 1")]
    [InlineData("streamed", "--attach streamed --ranks 3")]
    [InlineData("embedded", "--attach embedded")]
    [InlineData("embedded", "--attach embedded --transport direct")]
    public async Task A_benchmark_on_its_own_cluster_has_nothing_wrong_and_leaves_nothing(
        string attachment, string flags)
    {
        using var sandbox = new Sandbox();

        ProcessResult bench = await sandbox.RunAsync($"bench allreduce -b 4 -e 4M -f 32 {Brief} {flags}");

        AssertRight(bench);
        Assert.Equal(["4", "128", "4096", "131072", "4194304"], bench.Rows.Select(row => row[0]));
        Assert.Contains($"attach {attachment}", bench.Lines[0], StringComparison.Ordinal);
        Assert.Empty(bench.Errors);
        sandbox.AssertNothingIsLeft();
    }

    [Theory, MemberData(nameof(Workloads))]
    public async Task Every_collective_is_right_from_every_root_in_place_and_out_of_place(string workload) =>
        AssertRight(await SweepAsync(workload, "-b 0 -e 1M -f 100 -r all -u 1"));

    [Fact]
    public async Task An_approximate_allreduce_is_checked_to_its_accuracy()
    {
        ProcessResult bench = await BenchAsync("allreduce --ranks 2 --sizes 4,4K --accuracy 1e-2 --algorithm pflc");

        AssertRight(bench);
        Assert.Contains("# algorithm: push-flow-local-correction", bench.Lines);
    }

    [Fact]
    public async Task Every_type_and_operator_is_right()
    {
        ProcessResult bench = await BenchAsync("allreduce --ranks 6 -t 2 -b 40000 -e 40000 -d all -o all");

        AssertRight(bench);
        Assert.Equal(12 * 5, bench.Rows.DistinctBy(row => (row[2], row[3])).Count());
    }

    [Fact]
    public async Task The_table_has_the_columns_and_the_arithmetic_of_nccl_tests()
    {
        ProcessResult bench =
            await BenchAsync("allgather --ranks 3 -b 8 -e 100008 -i 100000 --algorithm RING -J table.json");

        Assert.All(
            bench.Lines.Where(line => line[0] != '#'),
            line => Assert.StartsWith("     float    none      -1  ", line[26..], StringComparison.Ordinal));
        Assert.Equal([("0", "0"), ("99984", "8332")], bench.AssertStatus(0).Rows.Select(row => (row[0], row[1])));
        Assert.Contains("# algorithm: ring", bench.Lines);
        JsonNode figure = JsonNode.Parse(
            await File.ReadAllTextAsync(cluster.Sandbox.PathOf("table.json")))!["results"]![1]!["inPlace"]!;
        Assert.Equal("ring", (string?)figure["algorithm"]);
        Assert.Equal(
            (double)figure["time"]!, double.Parse(bench.Rows[1][9], CultureInfo.InvariantCulture), tolerance: 0.51);
        Assert.Equal(99984 / (double)figure["time"]! / 1e3 * 2 / 3, (double)figure["busBw"]!, precision: 9);
    }

    [Theory]
    [InlineData("-z 1 -m 3 -a 0 -c 2", 13)]
    [InlineData("-z 2 -a 3 --batches 3 -M 1 -C 1", 13)]
    [InlineData("-z 3 -m 3 -a 2 -S 1 -p 1 -T 60", 14)]
    [InlineData("-m 3 -I 1 -K 1", 21)]
    public async Task Every_way_of_timing_gives_a_row_for_each_cycle(string flags, int columns)
    {
        ProcessResult bench = await SweepAsync("reduce-scatter", $"-b 1K -e 1K -N 2 {flags}");

        Assert.Equal([columns, columns], bench.AssertStatus(0).Rows.Select(row => row.Length));
    }

    [Fact]
    public async Task A_rank_that_contributes_other_data_makes_the_benchmark_fail()
    {
        const string Flags = $"allreduce -b 4K -e 4K {Brief}";
        TestProcess bench =
            cluster.Sandbox.Start($"bench {Flags} --rank 0 --communicator liar --agent {cluster.Agents[0]}");
        BenchOptions options =
            BenchFlags.Read(BenchCommand.Create().Parse(Flags), Workload.Parse("allreduce"), ranks: 2);
        await using TuttiClient client = await TuttiClient.ConnectAsync(cluster.Agents[1]);
        await using Communicator liar = await client.JoinAsync("liar", 1, 2).WaitAsync(Wait.Limit);

        Assert.False(
            await new Sweep(client, liar, options, seed: 100).RunAsync(TextWriter.Null).WaitAsync(Wait.Limit));

        ProcessResult outcome = (await bench.EndAsync()).AssertStatus(1);
        Assert.Equal(("2048", "2048"), (outcome.Rows[0][8], outcome.Rows[0][12]));
        Assert.Contains("# Out of bounds values : 4096 FAILED", outcome.Lines);
    }

    private static void AssertRight(ProcessResult bench)
    {
        Assert.NotEmpty(bench.AssertStatus(0).Rows);
        Assert.All(bench.Rows, row => Assert.Matches(@"^(\S+ ){8}(0|N/A) (\S+ ){3}(0|N/A)$", string.Join(' ', row)));
        Assert.Contains("# Out of bounds values : 0 OK", bench.Lines);
    }

    /// <summary>Runs the ranks in this process, since starting processes would take most of the time.</summary>
    private async Task<ProcessResult> SweepAsync(string workload, string flags)
    {
        int ranks = cluster.Agents.Length;
        BenchOptions options = BenchFlags.Read(
            BenchCommand.Create().Parse($"{workload} {flags} {Brief}"), Workload.Parse(workload), ranks);
        using var table = new StringWriter();
        bool[] areRight = await Task.WhenAll(Enumerable.Range(0, ranks).Select(async rank =>
        {
            await using TuttiClient client = await TuttiClient.ConnectAsync(cluster.Agents[rank]);
            await using Communicator communicator = await client.JoinAsync($"{workload} {flags}", rank, ranks);
            return await new Sweep(client, communicator, options).RunAsync(table);
        })).WaitAsync(Wait.Limit);
        return new ProcessResult(areRight.Contains(false) ? 1 : 0, table.ToString(), Errors: "");
    }

    private Task<ProcessResult> BenchAsync(string words) =>
        cluster.Sandbox.RunAsync($"bench {words} {Brief} --server {cluster.Server}");
}
