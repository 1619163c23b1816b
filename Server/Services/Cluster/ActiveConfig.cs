using System.Text;
using Google.Protobuf.WellKnownTypes;
using Google.Rpc;
using Grpc.Core;
using Microsoft.Extensions.Logging;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Config;
using Tutti.Server.Model.Plans;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Cluster;

/// <summary>The policy, topology, schedules, measurements and tenants that are in force.</summary>
internal sealed class ActiveConfig(SqliteStore store, ILogger log)
{
    public const string PolicyKind = "policy";
    public const string TopologyKind = "topology";
    public const string TenantsKind = "tenants";
    public const string ScheduleKind = "schedule";

    /// <summary>Yields a basis with a new policy or topology in place of its own.</summary>
    public delegate PlanInputs Revise(PlanInputs basis);

    /// <summary>Replaced whole, and only after the change is stored.</summary>
    public PlanInputs Basis { get; set; } = new(Policy.Default, topology: null, [], ScheduleLibrary.Empty);

    /// <summary>Like <see cref="Basis"/>. It has no link rate, which is each agent's own.</summary>
    public Tenancy Tenancy { get; set; } = new();

    public TenantRules RulesOf(string tenant) =>
        Tenancy.Tenants.GetValueOrDefault(tenant) ?? Tenancy.Defaults ?? TenantsFile.Unrestricted;

    /// <summary>What a sentence calls a kind of configuration.</summary>
    public static string Noun(string kind) => kind == TenantsKind ? "tenants file" : kind;

    /// <summary>A file's text, whatever its encoding.</summary>
    /// <exception cref="RpcException">It is not text.</exception>
    public static string Decode(string kind, byte[] file) => Check(kind, () => TextFile.Decode(file));

    /// <summary>Reads a policy or topology. An empty text means none.</summary>
    /// <exception cref="RpcException">The text is invalid.</exception>
    public static Revise Parse(string kind, string text, AlgorithmRegistry known) => Check<Revise>(kind, () =>
    {
        byte[]? file = string.IsNullOrWhiteSpace(text) ? null : Encoding.UTF8.GetBytes(text);
        if (kind == PolicyKind)
        {
            Policy policy = file is null ? Policy.Default : PolicyFile.Parse(file, known);
            return basis => RuleCheck.FirstWithUnknownAlgorithm(policy, basis.Schedules.Registry) is { } rule
                ? throw RpcErrors.NotNow($"Nothing was changed, as {rule.Title} names a schedule that has just gone.")
                : basis.With(policy);
        }

        Topology? topology = file is null ? null : TopologyFile.Parse(file);
        return basis => basis.With(topology);
    });

    /// <summary>Reads a tenants file. An empty text means none.</summary>
    /// <exception cref="RpcException">The text is invalid.</exception>
    public static Tenancy ParseTenants(string text) => Check(
        TenantsKind, () => string.IsNullOrWhiteSpace(text) ? new() : TenantsFile.Parse(Encoding.UTF8.GetBytes(text)));

    /// <summary>A stored text, with what an earlier release accepted and this one refuses spelt out.</summary>
    public static string Respell(string kind, string stored, AlgorithmRegistry known) => LegacyUnits.Mend(
        stored,
        file => kind switch
        {
            PolicyKind => PolicyFile.Parse(file, known),
            TopologyKind => TopologyFile.Parse(file),
            _ => TenantsFile.Parse(file),
        });

    public void Recover()
    {
        Basis = Basis.With(store.Measurements());
        foreach (GetScheduleResponse stored in store.Schedules())
        {
            try
            {
                Basis = Basis.With(Basis.Schedules.With(StoredSchedule.Restore(stored)));
            }
            catch (InvalidDocumentException error)
            {
                log.ConfigUnreadable($"{ScheduleKind} {stored.Schedule.Name}", error.Message);
            }
        }

        foreach (string kind in (string[])[PolicyKind, TopologyKind, TenantsKind])
        {
            try
            {
                GetConfigResponse stored = store.Config(kind) ?? new();
                string text = Respell(kind, stored.Text, Basis.Schedules.Registry);
                if (kind == TenantsKind)
                    Tenancy = new Tenancy(ParseTenants(text)) { Revision = stored.Revision };
                else
                    Basis = Parse(kind, text, Basis.Schedules.Registry)(Basis);
            }
            catch (RpcException error)
            {
                // Such as a policy that names an algorithm of another release.
                // Only a running server can take a new one.
                log.ConfigUnreadable(kind, error.Status.Detail);
            }
        }
    }

    public void Save(IReadOnlyList<PathMeasurement> measurements)
    {
        store.ReplaceMeasurements(measurements);
        Basis = Basis.With(measurements);
    }

    /// <exception cref="RpcException">With every problem of the file.</exception>
    public static T Check<T>(string kind, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (InvalidDocumentException invalid)
        {
            var violations = new BadRequest();
            violations.FieldViolations.Add(invalid.Problems.Select(problem =>
                new BadRequest.Types.FieldViolation { Field = $"line {problem.Line}", Description = problem.Message }));

            // Both travel in gRPC's trailers, where room is short, so the message repeats only the first.
            string more = invalid.Problems.Length > 1
                ? $" (It has {invalid.Problems.Length} errors. See the details.)"
                : "";
            throw new Google.Rpc.Status
            {
                Code = (int)Code.InvalidArgument,
                Message = $"The {Noun(kind)} is invalid, so nothing was changed: {invalid.Problems[0]}{more}",
                Details = { Any.Pack(violations) },
            }.ToRpcException();
        }
    }
}
