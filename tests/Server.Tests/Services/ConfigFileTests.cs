using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Hosting;

namespace Tutti.Server.Tests.Services;

public sealed class ConfigFileTests : TestCluster, IDisposable
{
    private const string Ring = "version: 1\nrules: [{collective: allreduce, force: ring}]\n";
    private const string Direct = "version: 1\nrules: [{transport: direct}]\n";
    private const string Operators = "version: 1\nrules: [{segment: 64 KiB}]\n";
    private const string Invalid = "version: 1\nrulez: []\n";

    private readonly string path = Path.GetTempFileName();

    internal override ServerOptions Options =>
        base.Options with { ConfigFiles = new Dictionary<string, string> { ["policy"] = path } };

    public void Dispose() => File.Delete(path);

    [Fact]
    public async Task A_restart_applies_the_file_only_if_it_has_changed()
    {
        Assert.Equal((0, ""), await PolicyAsync());
        await RestartWithAsync(Ring);
        Assert.Equal((1, Ring), await PolicyAsync());

        await Apply("policy", Operators);
        await RestartWithAsync(Ring);
        Assert.Equal((2, Operators), await PolicyAsync());

        await RestartWithAsync(Direct);
        Assert.Equal((3, Direct), await PolicyAsync());
        await RestartWithAsync("");
        Assert.Equal((4, ""), await PolicyAsync());
    }

    [Fact]
    public async Task A_running_server_follows_the_file_and_keeps_the_last_good_version()
    {
        Replace(Ring);
        await PassTimeUntilAsync(async () => await PolicyAsync() == (1, Ring));

        Replace(Invalid);
        await PassTimeUntilAsync(() => HistoryHasAsync("rulez"));
        File.Delete(path);
        await PassTimeUntilAsync(() => HistoryHasAsync("cannot be read"));
        await RestartWithAsync(Invalid);
        Assert.Equal((1, Ring), await PolicyAsync());

        Replace(Direct);
        await PassTimeUntilAsync(async () => await PolicyAsync() == (2, Direct));
        Assert.True(await HistoryHasAsync($"read from {path}"));
    }

    [Fact]
    public async Task An_edit_that_could_not_be_stored_is_applied_once_it_can_be_and_so_are_later_ones()
    {
        // Every write then fails, as on a full disk.
        await ExecuteAsync($"PRAGMA query_only = ON");
        Replace(Ring);
        await PassTimeUntilAsync(() => LogHasAsync("The server keeps trying"));
        Assert.Equal((0, ""), await PolicyAsync());

        await ExecuteAsync($"PRAGMA query_only = OFF");
        await PassTimeUntilAsync(async () => await PolicyAsync() == (1, Ring));
        Replace(Direct);
        await PassTimeUntilAsync(async () => await PolicyAsync() == (2, Direct));
    }

    [Fact]
    public async Task A_file_that_is_emptied_is_applied_with_a_warning()
    {
        await RestartWithAsync(Samples.ForceRing);
        await RestartWithAsync("");

        Assert.Contains(Log, line => line.Contains("removes revision 1 of the policy", StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_file_that_was_never_valid_keeps_the_server_from_starting()
    {
        Replace(Invalid);
        FormatException error = await Assert.ThrowsAsync<FormatException>(
            () => ServerHost.StartAsync(Options with { DataDirectory = null }, NullLoggerFactory.Instance));
        Assert.Contains(path, error.Message, StringComparison.Ordinal);
        Assert.Contains("rulez", error.Message, StringComparison.Ordinal);
    }

    private Task<bool> LogHasAsync(string phrase) =>
        Server.Plane.Loop.RunAsync(() => Log.Any(line => line.Contains(phrase, StringComparison.Ordinal)));

    private void Replace(string text)
    {
        File.WriteAllText($"{path}.new", text);
        File.Move($"{path}.new", path, overwrite: true);
    }

    private Task RestartWithAsync(string text)
    {
        Replace(text);
        return CrashAndRestartAsync();
    }

    private async Task<(int Revision, string Text)> PolicyAsync()
    {
        GetConfigResponse policy = await Admin.GetConfigAsync(new() { Kind = "policy" });
        return ((int)policy.Revision, policy.Text);
    }

    private async Task<bool> HistoryHasAsync(string phrase) => (await Admin.ListHistoryAsync(new())).Events
        .Any(each => each.Description.Contains(phrase, StringComparison.Ordinal));

    private async Task PassTimeUntilAsync(Func<Task<bool>> holds)
    {
        using var timeout = new CancellationTokenSource(FakeAgent.MaxWait);
        while (!await holds().WaitAsync(timeout.Token))
        {
            timeout.Token.ThrowIfCancellationRequested();
            Time.Advance(FileWatcher.Period);
        }
    }
}
