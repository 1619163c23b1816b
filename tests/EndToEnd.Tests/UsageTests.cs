using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.Json.Nodes;
using Tutti.Cli.Launching;

namespace Tutti.EndToEnd.Tests;

public sealed class UsageTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Theory]
    [InlineData("bnech", "Did you mean 'bench'?")]
    [InlineData("bench alreduce", "Did you mean 'allreduce'?")]
    [InlineData("bench allreduce --algorithm rnig", "Did you mean 'ring'?")]
    [InlineData("bench allreduce -G 1", "-G is for GPUs")]
    [InlineData("bench allreduce -d f8e4m3", "no 8-bit floats")]
    [InlineData("bench allreduce -b 2M -e 1M", "'2M' is above --maxbytes")]
    [InlineData("bench allreduce -e 900T", "too large")]
    [InlineData("bench broadcast -r 2", "--root: '2' is out of range. Use 0 to 1.")]
    [InlineData("bench allreduce --ranks 2 --rank 2", "--rank: '2' is out of range")]
    [InlineData("bench allreduce -J absent/results.json", "cannot be written")]
    [InlineData("run -n 0 -- true", "--ranks: '0' is out of range")]
    [InlineData("run -n 2 --agnets 2 -- true", "'--agnets' is not a flag")]
    [InlineData("agent", "An agent needs a server")]
    [InlineData("server --listen nowhere", "--listen: 'nowhere' is not an address")]
    [InlineData("server --listen 127.0.0.1:0 --heartbeat-limit 5", "it has no unit")]
    [InlineData("server --listen 127.0.0.1:0 --external-url tutti.test", "--external-url: 'tutti.test' is no URL")]
    [InlineData("server --listen 127.0.0.1:0 --form-timeout 0s", "--form-timeout: '0s' is out of range")]
    [InlineData("status --server 127.0.0.1:1,", "--server: '' is not an address")]
    public async Task Bad_usage_is_refused_with_its_cause(string words, string phrase) =>
        (await sandbox.RunAsync(words)).AssertRefused(2, phrase);

    [Theory]
    [InlineData("--postgres Password=hidden", "", "There is no --postgres")]
    [InlineData("--postgres-file Password=hidden", "", "there is no such file")]
    [InlineData("", "postgres://me:hidden@127.0.0.1/tutti", "not as a URL")]
    [InlineData("--data state", "Host=/hidden", "not in both")]
    public async Task A_bad_connection_string_is_refused_and_not_shown(string flags, string variable, string phrase)
    {
        sandbox.Variables["TUTTI_POSTGRES"] = variable;

        ProcessResult result = await sandbox.RunAsync($"server --listen 127.0.0.1:0 {flags}");

        result.AssertRefused(2, phrase);
        Assert.DoesNotContain("hidden", result.Errors);
    }

    [Theory]
    [InlineData("server --listen 0.0.0.0:0")]
    [InlineData("server --listen 127.0.0.1:0 --http [::]:0")]
    [InlineData("agent --listen 0.0.0.0:0")]
    public async Task Listening_beyond_loopback_needs_consent(string words)
    {
        using var silent = new PortReservation(preferred: 0);
        sandbox.Variables["TUTTI_SERVER"] = silent.Address;

        (await sandbox.RunAsync(words)).AssertRefused(2, "add --insecure");
    }

    [Theory]
    [InlineData("server")]
    [InlineData("agent")]
    public async Task A_busy_port_is_named(string command)
    {
        using var holder = new TcpListener(IPAddress.Loopback, 0);
        holder.Start();
        sandbox.Variables["TUTTI_SERVER"] = $"{holder.LocalEndpoint}";

        (await sandbox.RunAsync($"{command} --listen {holder.LocalEndpoint}"))
            .AssertRefused(1, $"{holder.LocalEndpoint}", "in use");
    }

    [Theory]
    [InlineData("agent --listen 127.0.0.1:0 --connect-timeout 1s --server")]
    [InlineData("run -n 1 true --server")]
    [InlineData("status --server")]
    [InlineData("bench allreduce --rank 0 --agent")]
    public async Task An_address_where_nothing_listens_is_named(string words)
    {
        using var silent = new PortReservation(preferred: 0);

        (await sandbox.RunAsync(words, silent.Address)).AssertRefused(1, silent.Address);
    }

    [Fact]
    public async Task A_flag_beats_a_variable_which_beats_the_file()
    {
        const string Settings =
            "Version: 1\r\nlisten: 127.0.0.2:0\r\nHTTP: 127.0.0.2:0\r\ndata: from-file\r\nlog_level: Error\r\n";
        await File.WriteAllTextAsync(sandbox.PathOf("tutti.yaml"), Settings, Encoding.Unicode);
        sandbox.Variables["TUTTI_CONFIG"] = "tutti.yaml";
        sandbox.Variables["TUTTI_LISTEN"] = sandbox.Variables["TUTTI_HTTP"] = "127.0.0.3:0";

        TestProcess server = sandbox.Start("server --listen 127.0.0.4:0");

        Assert.Equal("127.0.0.4", await server.ReadAsync("Server listening on (.*):"));
        Assert.Equal("127.0.0.3", await server.ReadAsync("REST listening on http://(.*):"));
        Assert.True(Directory.Exists(sandbox.PathOf("from-file")));
        Assert.Empty((await server.EndAsync(Signal.Terminate)).AssertStatus(0).Errors);
    }

    [Fact]
    public async Task An_agent_shows_with_the_labels_of_its_flags_variable_and_file()
    {
        TestProcess server = sandbox.Start("server --listen 127.0.0.1:0 --http 127.0.0.1:0");
        await File.WriteAllTextAsync(
            sandbox.PathOf("agent.yaml"), "version: 1\nname: labelled\nlabels: {zone: file, rack: file, host: file}");
        sandbox.Variables["TUTTI_LABELS"] = "rack=variable,host=variable";
        sandbox.Variables["TUTTI_SERVER"] = await server.ReadAsync("Server listening on (.*)");
        await sandbox.Start("agent --config agent.yaml --listen 127.0.0.1:0 --label host=flag")
            .ReadAsync("listening");

        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        string agents = await http.GetStringAsync($"{await server.ReadAsync("REST listening on (.*)")}/v1/agents");
        JsonNode labels = JsonNode.Parse(agents)!["agents"]!.AsArray()
            .Single(each => (string?)each!["agent"]!["name"] == "labelled")!["labels"]!;

        Assert.Equal(
            ("file", "variable", "flag"), ((string?)labels["zone"], (string?)labels["rack"], (string?)labels["host"]));
    }

    [Theory]
    [InlineData("version: 1\nlsiten: 127.0.0.1:0", "line 2: Unknown key 'lsiten'. Did you mean 'listen'?")]
    [InlineData("version: 1\n\nheartbeatLimit: soon", "tutti.yaml, line 3: 'soon' is not a duration")]
    [InlineData("version: 1\nexternalUrl: http://a.test, b.test", "line 2: 'b.test' is no URL")]
    [InlineData("{\"version\": 2}", "Upgrade Tutti")]
    [InlineData("data: state", "'version' is missing")]
    public async Task A_fault_in_the_settings_file_is_shown_with_its_line(string settings, string phrase)
    {
        await File.WriteAllTextAsync(sandbox.PathOf("tutti.yaml"), settings);

        (await sandbox.RunAsync("server --listen 127.0.0.1:0 --config tutti.yaml")).AssertRefused(2, phrase);
    }
}
