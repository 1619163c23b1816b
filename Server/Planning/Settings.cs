using System.Text;
using Google.Protobuf.WellKnownTypes;
using Google.Rpc;
using Grpc.Core;
using Microsoft.Extensions.Logging;
using Tutti.Collectives.Policies;
using Tutti.Collectives.Text;
using Tutti.Collectives.Topologies;
using Tutti.Server.Control;
using Tutti.Server.State;
using Tutti.Server.Tenants;
using Tutti.V1;

namespace Tutti.Server.Planning;

/// <summary>The policy, topology, measurements and tenants that are in force.</summary>
internal sealed class Settings(Store store, ILogger log)
{
    public const string PolicyKind = "policy";
    public const string TopologyKind = "topology";
    public const string TenantsKind = "tenants";

    /// <summary>Yields a basis with a new policy or topology in place of its own.</summary>
    public delegate PlanBasis Revise(PlanBasis basis);

    /// <summary>Replaced whole, and only after the change is stored.</summary>
    public PlanBasis Basis { get; set; } = new(Policy.Default, topology: null, measurements: []);

    /// <summary>Like <see cref="Basis"/>. It has no link rate, which is each agent's own.</summary>
    public Tenancy Tenancy { get; set; } = new();

    /// <summary>What a sentence calls a kind of configuration.</summary>
    public static string Noun(string kind) => kind == TenantsKind ? "tenants file" : kind;

    /// <summary>A file's text, whatever its encoding.</summary>
    /// <exception cref="RpcException">It is not text.</exception>
    public static string Decode(string kind, byte[] file) => Check(kind, () => TextFile.Decode(file));

    /// <summary>Reads a policy or topology. An empty text means none.</summary>
    /// <exception cref="RpcException">The text is invalid.</exception>
    public static Revise Parse(string kind, string text) => Check<Revise>(kind, () =>
    {
        byte[]? file = string.IsNullOrWhiteSpace(text) ? null : Encoding.UTF8.GetBytes(text);
        if (kind == PolicyKind)
        {
            Policy policy = file is null ? Policy.Default : PolicyFile.Parse(file);
            return basis => new PlanBasis(policy, basis.Topology, basis.Measurements);
        }

        Topology? topology = file is null ? null : TopologyFile.Parse(file);
        return basis => new PlanBasis(basis.Policy, topology, basis.Measurements);
    });

    /// <summary>Reads a tenants file. An empty text means none.</summary>
    /// <exception cref="RpcException">The text is invalid.</exception>
    public static Tenancy ParseTenants(string text) => Check(
        TenantsKind, () => string.IsNullOrWhiteSpace(text) ? new() : TenantsFile.Parse(Encoding.UTF8.GetBytes(text)));

    public void Recover()
    {
        Basis = new PlanBasis(Policy.Default, topology: null, store.Measurements());
        foreach (string kind in (string[])[PolicyKind, TopologyKind, TenantsKind])
        {
            try
            {
                GetConfigResponse stored = store.Config(kind) ?? new();
                if (kind == TenantsKind)
                    Tenancy = new Tenancy(ParseTenants(stored.Text)) { Revision = stored.Revision };
                else
                    Basis = Parse(kind, stored.Text)(Basis);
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
        Basis = new PlanBasis(Basis.Policy, Basis.Topology, measurements);
    }

    private static T Check<T>(string kind, Func<T> read)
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
                ? $" (The details list all {invalid.Problems.Length} errors.)"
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
