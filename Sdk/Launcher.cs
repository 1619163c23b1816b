using System.Net;
using System.Security.Cryptography;
using System.Text;

namespace Tutti.Sdk;

/// <summary>Tells jobs apart by their launcher's variables. All clients follow the rule in docs/protocol.md.</summary>
internal static class Launcher
{
    private const int MaxJobLength = 200;

    /// <summary>An id that all ranks of one job share. It is empty if no launcher's variables are set.</summary>
    /// <param name="variable">Gives null for a variable that is unset or empty.</param>
    public static string Job(Func<string, string?> variable)
    {
        string text = variable("TUTTI_JOB") ?? Describe(variable);
        return text.Length <= MaxJobLength && !text.AsSpan().ContainsAnyExceptInRange(' ', '~')
            ? text
            : Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)));
    }

    private static string Describe(Func<string, string?> variable)
    {
        string? run = variable("TORCHELASTIC_RUN_ID");
        string? mpi = variable("PMIX_NAMESPACE") ?? variable("OMPI_MCA_ess_base_jobid");
        if (run is null && mpi?.StartsWith("slurm.pmix.", StringComparison.Ordinal) == false)
            return $"mpi={mpi}";

        string? namedRun = run == "none" ? null : run;
        string? slurm = namedRun is null ? variable("SLURM_JOB_ID") : null;
        (string? address, string? port) = (variable("MASTER_ADDR"), variable("MASTER_PORT"));

        // A launcher that runs under one srun for each node has another step on each.
        bool isNested = run is not null || (port is not null && variable("SLURM_STEP_NUM_TASKS") == "1");
        string? step = slurm is null || isNested ? null : variable("SLURM_STEP_ID");

        // Jobs on two hosts can both use the same port on loopback.
        if (address is "localhost" or "127.0.0.1" or "::1" && slurm is null)
            address = Dns.GetHostName();
        string? master = (address ?? port) is null ? null : $"{address}:{port}";
        (string Key, string? Value)[] parts = [("run", namedRun), ("slurm", slurm), ("step", step), ("master", master)];
        return string.Join(',', parts.Where(part => part.Value is not null).Select(part => $"{part.Key}={part.Value}"));
    }
}
