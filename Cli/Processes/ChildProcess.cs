using System.Diagnostics;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Processes;

/// <summary>Another copy of <c>tutti</c>, which ends when this one does.</summary>
internal sealed class ChildProcess : RunningProcess
{
    public static readonly TimeSpan StartTimeout = TimeSpan.FromMinutes(2);

    private volatile bool isMuted;

    private ChildProcess(string name, ProcessStartInfo start, IReadOnlyDictionary<string, string> variables)
        : base(name, Start(start, variables.Append(new(ParentPipe.Variable, "1"))))
    {
        Process.ErrorDataReceived += (_, line) =>
        {
            try
            {
                if (line.Data is not null && !isMuted)
                    Console.Error.WriteLine($"[{name}] {line.Data}");
            }
            catch (IOException)
            {
                // A log on a full disk must not end the job, and there is nowhere else to say so.
            }
        };
        Process.BeginErrorReadLine();
    }

    /// <summary>Starts a server or an agent. It takes no settings from the user's variables or file.</summary>
    public static ChildProcess StartService(
        string name, IEnumerable<string> arguments, IReadOnlyDictionary<string, string>? secrets = null)
    {
        ProcessStartInfo start = Self(arguments);
        string[] variables = [.. start.Environment.Keys];
        foreach (string variable in variables.Where(name => name.StartsWith("TUTTI_", StringComparison.Ordinal)))
            start.Environment.Remove(variable);
        return new ChildProcess(name, start, secrets ?? new Dictionary<string, string>());
    }

    /// <summary>Starts this very command line again, printing to the same output.</summary>
    public static ChildProcess StartAgain(string name, IReadOnlyDictionary<string, string> variables)
    {
        ProcessStartInfo start = Self(Environment.GetCommandLineArgs().Skip(1));
        start.RedirectStandardOutput = false;
        return new ChildProcess(name, start, variables);
    }

    /// <summary>Describes how to start <c>tutti</c> with all its standard streams on pipes.</summary>
    public static ProcessStartInfo Self(IEnumerable<string> arguments)
    {
        string host = Environment.ProcessPath!;
        string[] assembly = Path.GetFileNameWithoutExtension(host) == "dotnet"
            ? [Environment.GetCommandLineArgs()[0]]
            : [];
        var start = new ProcessStartInfo(host, [.. assembly, .. arguments])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };

        // The runtime's diagnostics pipes are files, which a killed process would leave behind.
        start.Environment.TryAdd("DOTNET_EnableDiagnostics", "0");
        return start;
    }

    /// <summary>Waits for the next line that a service prints, which ends with an address that it listens on.</summary>
    public async Task<string> ReadAddressAsync(CancellationToken cancellation)
    {
        try
        {
            string? line =
                await Process.StandardOutput.ReadLineAsync(cancellation).AsTask().WaitAsync(StartTimeout, cancellation);
            return line?.Split(' ')[^1]
                ?? throw CommandException.Failed($"The local {Name} ended with status {await Exit} while starting.");
        }
        catch (TimeoutException)
        {
            throw CommandException.Failed(
                $"The local {Name} did not start within {StartTimeout.TotalSeconds} s. Is the machine overloaded?");
        }
    }

    /// <summary>
    /// Drops the child's errors from now on, since processes that stop together only report each other's loss.
    /// </summary>
    public void Mute() => isMuted = true;

    protected override void AskToEnd()
    {
        Mute();
        Process.StandardInput.Close();
    }
}
