using Grpc.Core;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Server.Model;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Applies a file of configuration whenever its text changes, and only then.</summary>
/// <remarks>
/// The text that was last taken from the file is stored, as a kind of its own. So what an operator has applied since
/// outlasts a restart, and a change made while the server was down is still noticed.
/// </remarks>
internal sealed partial class ConfigFileLoader(ControlPlane plane, string kind, string path)
{
    /// <summary>The file is read, not watched: Kubernetes replaces one by turning a link further up its path.</summary>
    public static readonly TimeSpan Period = TimeSpan.FromSeconds(1);

    private readonly string storedKind = $"{kind} file";

    /// <summary>Whether the server itself failed at the last reading, as on a full disk. It then tries again.</summary>
    private bool hasFailed;

    /// <summary>Applies the file if that is due, and follows it until the server stops.</summary>
    /// <exception cref="FormatException">It cannot be used, and never could.</exception>
    public async Task FollowAsync()
    {
        Reading first = Read();
        await plane.Loop.RunAsync(async () =>
        {
            // With an earlier version to go on with, a bad edit must not keep the server from restarting.
            if (await TakeAsync(first, isRetry: false) is { } problem)
                Report(plane.Store.Config(storedKind) is null ? throw new FormatException(problem) : problem);
            return true;
        });
        plane.Loop.Spawn(() => PollAsync(first));
    }

    private async Task PollAsync(Reading taken)
    {
        using var timer = new PeriodicTimer(Period, plane.Loop.Time);
        for (Reading previous = taken; await timer.WaitForNextTickAsync(plane.Loop.Stopping);)
        {
            // Two readings must agree, or a file that is half written could pass for a whole one.
            Reading present = await Task.Run(Read);
            if (present == previous && (present != taken || hasFailed))
            {
                bool isRetry = present == taken;
                if (await TakeAsync(taken = present, isRetry) is { } problem && !(isRetry && hasFailed))
                    Report(problem);
            }

            previous = present;
        }
    }

    private Reading Read()
    {
        try
        {
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
            if (!file.CanSeek)
                throw new IOException("It is a pipe, which cannot be read twice. Name a regular file.");
            byte[] bytes = new byte[Math.Min(file.Length, TextFile.MaxBytes + 1)];
            int length = file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false);
            return new Reading(TextFile.Decode(bytes.AsSpan(0, length)), Problem: null);
        }
        catch (Exception error)
        {
            bool isExpected =
                error is IOException or UnauthorizedAccessException or ArgumentException or InvalidDocumentException;
            return new Reading("", $"The {kind} file {path} cannot be read. {(isExpected ? error.Message : error)}");
        }
    }

    /// <summary>Gives the reason if the file cannot be used.</summary>
    private async Task<string?> TakeAsync(Reading reading, bool isRetry)
    {
        if (reading.Problem is not null)
        {
            hasFailed = false;
            return reading.Problem;
        }

        try
        {
            // After a failure, what is in force may be ahead of the text that is stored as taken.
            GetConfigResponse? last = plane.Store.Config(storedKind);
            if (reading.Text != (last?.Text ?? "") || hasFailed)
            {
                ConfigChange change = await new ConfigAdmin(plane).ChangeAsync(
                    kind, reading.Text, expected: null, dryRun: false, $"it was read from {path}");
                if (change is { Changed: true, Warnings.Count: > 0 })
                    LogWarnings(plane.Log, path, string.Join(' ', change.Warnings));
            }

            if (reading.Text != last?.Text)
                plane.Store.Save(storedKind, new() { Revision = (last?.Revision ?? 0) + 1, Text = reading.Text });
            hasFailed = false;
            return null;
        }
        catch (Exception error) when (!plane.Loop.Stopping.IsCancellationRequested)
        {
            hasFailed = error is not RpcException;
            if (error is not (RpcException or SqliteException) && !isRetry)
                plane.Log.Fault(error);
            return $"{path}: {(error as RpcException)?.Status.Detail ?? error.Message}";
        }
    }

    private void Report(string problem)
    {
        LogIgnored(plane.Log, kind, hasFailed ? $"{problem} The server keeps trying." : problem);
        try
        {
            plane.Store.Record(kind, $"the file was ignored. {problem}");
        }
        catch (SqliteException error)
        {
            plane.Log.Fault(error);
        }
    }

    [LoggerMessage(208, LogLevel.Warning, "{File}: {Warnings}")]
    private static partial void LogWarnings(ILogger log, string file, string warnings);

    [LoggerMessage(60, LogLevel.Error, "The {Kind} in force stays. {Problem}")]
    private static partial void LogIgnored(ILogger log, string kind, string problem);

    private sealed record Reading(string Text, string? Problem);
}
