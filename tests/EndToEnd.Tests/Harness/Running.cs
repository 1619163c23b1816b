using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;
using System.Threading.Channels;

namespace Tutti.EndToEnd.Tests.Harness;

/// <summary>The numbers are those of Linux.</summary>
public enum Signal { None = 0, Interrupt = 2, Kill = 9, Terminate = 15, Stop = 19 }

/// <summary>How a process ended, and what it printed.</summary>
internal sealed record Outcome(int Status, string Output, string Errors)
{
    public string[] Lines => Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);

    /// <summary>The cells of each line of a benchmark's table.</summary>
    public string[][] Rows =>
        [.. Lines.Where(line => line[0] != '#').Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))];

    public Outcome AssertStatus(int expected)
    {
        Assert.True(Status == expected, $"Expected status {expected}, but got {this}");
        return this;
    }

    /// <summary>The process failed with a message, and without a stack trace.</summary>
    public void AssertRefused(int status, params string[] phrases)
    {
        AssertStatus(status);
        Assert.All(phrases, phrase =>
            Assert.True(Errors.Contains(phrase, StringComparison.Ordinal), $"'{phrase}' is not in: {Errors}"));
        Assert.DoesNotContain("   at ", Errors, StringComparison.Ordinal);
    }
}

/// <summary>A process that a test started.</summary>
internal sealed class Running : IDisposable
{
    private readonly Process process;
    private readonly Channel<string> lines = Channel.CreateUnbounded<string>();
    private readonly Channel<string> errorLines = Channel.CreateUnbounded<string>();
    private readonly Task<string> output;
    private readonly Task<string> errors;

    public Running(ProcessStartInfo start)
    {
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        process = Process.Start(start)!;
        output = OnOwnThread(() => Collect(process.StandardOutput, lines));
        errors = OnOwnThread(() => Collect(process.StandardError, errorLines));
    }

    public int Id => process.Id;

    public StreamWriter Input => process.StandardInput;

    public static void Send(int process, Signal signal) => _ = kill(process, (int)signal);

    public void Send(Signal signal) => Send(process.Id, signal);

    /// <summary>Skips lines of output until one matches, and gives what the pattern's last group caught.</summary>
    public async Task<string> ReadAsync(string pattern, bool inErrors = false)
    {
        using var patience = new CancellationTokenSource(Patience.Long);
        await foreach (string line in (inErrors ? errorLines : lines).Reader.ReadAllAsync(patience.Token))
        {
            if (Regex.Match(line, pattern) is { Success: true } match)
                return match.Groups[^1].Value;
        }

        throw new InvalidOperationException($"No line matches '{pattern}' in {await EndAsync()}");
    }

    public async Task<Outcome> EndAsync()
    {
        await Task.WhenAll(process.WaitForExitAsync(), output, errors).WaitAsync(Patience.Long);
        return new Outcome(process.ExitCode, await output, await errors);
    }

    public Task<Outcome> EndAsync(Signal signal)
    {
        Send(signal);
        return EndAsync();
    }

    public void Dispose()
    {
        process.WaitForExit(Patience.Long);
        process.Dispose();
    }

    private static Task<string> OnOwnThread(Func<string> read) =>
        Task.Factory.StartNew(read, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    [DllImport("libc")]
    private static extern int kill(int process, int signal);

    private static string Collect(StreamReader stream, Channel<string> lines)
    {
        using var all = new StringWriter();
        while (stream.ReadLine() is { } line)
        {
            all.WriteLine(line);
            lines.Writer.TryWrite(line);
        }

        lines.Writer.Complete();
        return all.ToString();
    }
}
