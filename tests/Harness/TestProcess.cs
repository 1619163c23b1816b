using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;
using System.Threading.Channels;

namespace Tutti.Tests.Harness;

/// <summary>Linux's signal numbers.</summary>
public enum Signal { None = 0, Interrupt = 2, Kill = 9, Terminate = 15, Continue = 18, Stop = 19 }

/// <summary>A process that a test started.</summary>
public sealed class TestProcess : IDisposable
{
    private readonly Process process;
    private readonly Channel<string> lines = Channel.CreateUnbounded<string>();
    private readonly Channel<string> errorLines = Channel.CreateUnbounded<string>();
    private readonly Task<string> output;
    private readonly Task<string> errors;

    public TestProcess(ProcessStartInfo start)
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
        using var timeout = new CancellationTokenSource(Wait.Limit);
        await foreach (string line in (inErrors ? errorLines : lines).Reader.ReadAllAsync(timeout.Token))
        {
            if (Regex.Match(line, pattern) is { Success: true } match)
                return match.Groups[^1].Value;
        }

        throw new InvalidOperationException($"No line matches '{pattern}' in {await EndAsync()}");
    }

    public async Task<ProcessResult> EndAsync()
    {
        await Task.WhenAll(process.WaitForExitAsync(), output, errors).WaitAsync(Wait.Limit);
        return new ProcessResult(process.ExitCode, await output, await errors);
    }

    public Task<ProcessResult> EndAsync(Signal signal)
    {
        Send(signal);
        return EndAsync();
    }

    public void Dispose()
    {
        process.WaitForExit(Wait.Limit);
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
