using System.Data.Common;
using Grpc.Core;
using Tutti.Collectives.Text;
using Tutti.Hosting;
using Tutti.Planning.Documents;
using Tutti.Server.Model;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Applies a configuration file whenever its text changes, and only then.</summary>
/// <remarks>
/// The file's last text is stored as a kind of its own. So an operator's later change outlasts a restart, and an edit
/// made while the server was down is still noticed.
/// </remarks>
internal sealed partial class ConfigFileLoader(
    string kind, string path, FileWatcher watcher, ControlLoop loop, ConfigAdmin configs, IStateStore store,
    ILogger log)
{
    private readonly string storedKind = $"{kind} file";

    /// <summary>Whether the last load failed by a fault of the server, such as a full disk, and is retried.</summary>
    private bool hasFailed;

    /// <summary>Applies the file if it has changed, and then follows it. Call this on the control loop.</summary>
    /// <exception cref="FormatException">The file cannot be used, and no version of it ever could.</exception>
    public async Task FollowAsync()
    {
        // With an earlier version to go on with, a bad edit must not keep the server from restarting.
        if (await LoadAsync(isRetry: false) is { } problem)
            Report(store.GetConfig(storedKind) is null ? throw new FormatException(problem) : problem);
        watcher.Start(isRetry => loop.RunAsync(() => ReloadAsync(isRetry)), () => hasFailed);
    }

    private async Task ReloadAsync(bool isRetry)
    {
        if (await LoadAsync(isRetry) is { } problem && !(isRetry && hasFailed))
            Report(problem);
    }

    /// <summary>Returns why the file cannot be used, or null.</summary>
    private async Task<string?> LoadAsync(bool isRetry)
    {
        string text;
        try
        {
            text = TextFile.Decode(watcher.Read(path));
        }
        catch (Exception error) when (error is IOException or InvalidDocumentException)
        {
            hasFailed = false;
            return $"The {kind} file {path} cannot be read: {error.Message.TrimEnd('.')}.";
        }

        try
        {
            // After a failure, the configuration in force may be newer than the stored text of the file.
            GetConfigResponse? last = store.GetConfig(storedKind);
            if (text != (last?.Text ?? "") || hasFailed)
            {
                ConfigChange change =
                    await configs.ChangeAsync(kind, text, expected: null, dryRun: false, $"it was read from {path}");
                if (change is { Changed: true, Warnings.Count: > 0 })
                    LogWarnings(log, path, string.Join(' ', change.Warnings));
            }

            if (text != last?.Text)
                store.Save(storedKind, new() { Revision = (last?.Revision ?? 0) + 1, Text = text });
            hasFailed = false;
            return null;
        }
        catch (Exception error) when (!loop.Stopping.IsCancellationRequested)
        {
            hasFailed = error is not RpcException;
            if (error is not (RpcException or DbException) && !isRetry)
                log.Fault(error);
            return $"{path}: {(error as RpcException)?.Status.Detail ?? error.Message}";
        }
    }

    private void Report(string problem)
    {
        LogIgnored(log, kind, hasFailed ? $"{problem} The server keeps trying." : problem);
        try
        {
            store.AddEvent(kind, $"the file was ignored. {problem}");
        }
        catch (DbException error)
        {
            log.Fault(error);
        }
    }

    [LoggerMessage(208, LogLevel.Warning, "{File}: {Warnings}")]
    private static partial void LogWarnings(ILogger log, string file, string warnings);

    [LoggerMessage(60, LogLevel.Error, "The {Kind} in force stays. {Problem}")]
    private static partial void LogIgnored(ILogger log, string kind, string problem);
}
