namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class SecurityTests : IDisposable
{
    private const string Brief = "-b 1M -e 1M -n 1 -w 0 --warmup-time 0s";
    private const string Secured = "--tokens tokens.yaml --tls-cert tls.crt --tls-key tls.key";

    private readonly Sandbox sandbox = new();
    private readonly Dictionary<string, string> tokens = [];

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task Commands_work_on_a_secured_cluster_and_no_token_shows_in_output_arguments_or_errors()
    {
        await PrepareAsync("agent", "admin", "tenant");
        sandbox.Variables["TUTTI_TOKEN"] = tokens["agent"];
        TestProcess up = sandbox.Start($"up --any-ports --agents 2 --log-level verbose {Secured}");
        sandbox.Variables["TUTTI_SERVER"] = await up.ReadAsync(@"TUTTI_SERVER=(https://\S+)");
        List<string> seen = [.. sandbox.Processes.Select(id => File.ReadAllText($"/proc/{id}/cmdline"))];
        async Task<ProcessResult> RunAsync(string words, params string[] more)
        {
            ProcessResult outcome = await sandbox.RunAsync(words, more);
            seen.Add($"{outcome}");
            return outcome;
        }

        sandbox.Variables["TUTTI_TOKEN"] = tokens["tenant"];
        (await RunAsync("run -n 2 --communicator job --", Repository.Example("KMeans"))).AssertStatus(0);
        Assert.Contains("job (tenant)", (await RunAsync("status --all")).Output);
        (await RunAsync("probe")).AssertRefused(1, "needs the role admin");
        Assert.Single((await RunAsync($"bench allreduce {Brief} --transport direct --token-file admin")).Rows);
        Assert.Matches(
            @"admin \(admin\).*Reconfigure.*: OK\n.*tenant \(tenant\).*Probe: PermissionDenied",
            (await RunAsync("history --audit --token-file admin")).Output);

        (await RunAsync($"status --token {tokens["admin"]}")).AssertRefused(2, "Set TUTTI_TOKEN");
        (await RunAsync($"status --token-file {tokens["admin"]}")).AssertRefused(2, "no such file");
        (await RunAsync($"history a {tokens["admin"]}")).AssertRefused(2, "(hidden)");
        seen.Add($"{(await up.EndAsync(Signal.Terminate)).AssertStatus(0)}");
        Assert.Contains("Audit: admin", seen[^1]);
        Assert.All(tokens.Values, token => Assert.DoesNotContain(token, string.Concat(seen)));
    }

    [Fact]
    public async Task A_benchmark_secures_its_own_cluster_or_ignores_what_the_shell_has_for_another()
    {
        await PrepareAsync("agent");

        ProcessResult[] outcomes = await Task.WhenAll(
            sandbox.RunAsync($"bench allreduce {Brief} --attach embedded --agent-token-file agent {Secured}"),
            sandbox.RunAsync($"bench allreduce {Brief} --ranks 1 --token-file agent"));

        Assert.All(outcomes, outcome => Assert.Single(outcome.AssertStatus(0).Rows));
    }

    /// <summary>Makes a certificate, and for each role a token with a file of that name.</summary>
    private async Task PrepareAsync(params string[] roles)
    {
        var authority = new Authority();
        authority.Issue("127.0.0.1", sandbox.PathOf("tls.crt"), sandbox.PathOf("tls.key"));
        File.WriteAllText(sandbox.Variables["TUTTI_TLS_CA"] = sandbox.PathOf("ca.crt"), authority.Pem);
        foreach (string role in roles)
        {
            ProcessResult made = await sandbox.RunAsync($"token add {role} --role {role} --tokens tokens.yaml");
            File.WriteAllText(sandbox.PathOf(role), tokens[role] = made.AssertStatus(0).Lines.Single());
        }
    }
}
