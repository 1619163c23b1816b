using System.IO.Pipes;
using System.Text;

namespace Tutti.Server.Tests.Services;

/// <summary>Gives the server its files through a pipe, as a shell's <c>&lt;(command)</c> does.</summary>
public sealed class PipeTests : TestCluster
{
    [Fact]
    public async Task Tokens_may_come_through_a_pipe()
    {
        string tokens = $"version: 1\ntokens: [{{name: ops, role: admin, sha256: {new string('a', 64)}}}]";

        await using ServerHost server = await StartWithPipeAsync(tokens, pipe => Options with { Tokens = pipe });

        Assert.Equal("ops", Assert.Single(server.Leadership.Tokens.Grants!.Grants_).Name);
    }

    [Fact]
    public async Task A_policy_may_not_since_the_drained_pipe_would_remove_it()
    {
        FormatException error = await Assert.ThrowsAsync<FormatException>(() => StartWithPipeAsync(
            Samples.ForceRing,
            pipe => Options with { ConfigFiles = new Dictionary<string, string> { ["policy"] = pipe } }));

        Assert.Contains("it is a pipe", error.Message, StringComparison.Ordinal);
    }

    private async Task<ServerHost> StartWithPipeAsync(string text, Func<string, ServerOptions> options)
    {
        using var writer = new AnonymousPipeServerStream(PipeDirection.Out);
        using var reader = new AnonymousPipeClientStream(PipeDirection.In, writer.ClientSafePipeHandle);
        string path = $"/dev/fd/{writer.GetClientHandleAsString()}";
        await writer.WriteAsync(Encoding.UTF8.GetBytes(text));
        writer.SafePipeHandle.Dispose();
        return await ServerHost.StartAsync(options(path) with { DataDirectory = null }, Log);
    }
}
