using System.Text;
using Google.Protobuf.WellKnownTypes;
using Google.Rpc;
using Grpc.Core;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server.Model.Config;

/// <summary>Parses each kind of configuration, and turns a file's problems into an error for the operator.</summary>
internal static class ConfigText
{
    public const string PolicyKind = "policy";
    public const string TopologyKind = "topology";
    public const string TenantsKind = "tenants";
    public const string ScheduleKind = "schedule";

    /// <summary>The kinds that have one file each, with revisions. Schedules are stored by name.</summary>
    public static readonly string[] Kinds = [PolicyKind, TopologyKind, TenantsKind];

    /// <summary>Returns a copy of the inputs with a new policy or topology.</summary>
    public delegate PlanInputs Revise(PlanInputs inputs);

    /// <summary>Returns the name that messages use for a kind of configuration.</summary>
    public static string Noun(string kind) => kind == TenantsKind ? "tenants file" : kind;

    /// <summary>Decodes a file's text, whatever its encoding.</summary>
    /// <exception cref="RpcException">The file is not text.</exception>
    public static string Decode(string kind, byte[] file) => Check(kind, () => TextFile.Decode(file));

    /// <summary>Reads a policy or topology. An empty text means none.</summary>
    /// <exception cref="RpcException">The text is invalid.</exception>
    public static Revise Parse(string kind, string text, AlgorithmRegistry known) => Check<Revise>(kind, () =>
    {
        byte[]? file = string.IsNullOrWhiteSpace(text) ? null : Encoding.UTF8.GetBytes(text);
        if (kind == PolicyKind)
        {
            Policy policy = file is null ? Policy.Default : PolicyFile.Parse(file, known);
            return inputs => RuleCheck.FirstWithUnknownAlgorithm(policy, inputs.Schedules.Registry) is { } rule
                ? throw RpcErrors.Precondition(
                    $"Nothing was changed, as {rule.Title} names a schedule that has just gone.")
                : inputs.With(policy);
        }

        Topology? topology = file is null ? null : TopologyFile.Parse(file);
        return inputs => inputs.With(topology);
    });

    /// <summary>Reads a tenants file. An empty text means none.</summary>
    /// <exception cref="RpcException">The text is invalid.</exception>
    public static Tenancy ParseTenants(string text) => Check(
        TenantsKind, () => string.IsNullOrWhiteSpace(text) ? new() : TenantsFile.Parse(Encoding.UTF8.GetBytes(text)));

    /// <summary>Rewrites the units in a stored text that an earlier release accepted and this one refuses.</summary>
    public static string UpgradeUnits(string kind, string stored, AlgorithmRegistry known) => LegacyUnits.Upgrade(
        stored,
        file => kind switch
        {
            PolicyKind => PolicyFile.Parse(file, known),
            TopologyKind => TopologyFile.Parse(file),
            _ => TenantsFile.Parse(file),
        });

    /// <exception cref="RpcException">The file is invalid. The details list every problem.</exception>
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

            // Message and details both travel in gRPC's small trailers, so the message repeats only the first problem.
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
