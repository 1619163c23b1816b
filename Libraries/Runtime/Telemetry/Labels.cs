using System.Text.Json;
using Tutti.Runtime.Security;
using Tutti.V1;
using Label = System.Collections.Generic.KeyValuePair<string, object?>;

namespace Tutti.Runtime.Telemetry;

/// <summary>The labels that server and agents both put on metrics. Their sets of values are bounded.</summary>
internal static class Labels
{
    public static Label Tenant(string tenant) => new("tenant", Identity.TenantOrDefault(tenant));

    public static Label Kind(ErrorCode code) => new("kind", NameOf(code));

    /// <summary>The code in snake case, such as "rank_lost".</summary>
    public static string NameOf(ErrorCode code) =>
        JsonNamingPolicy.SnakeCaseLower.ConvertName($"{(Enum.IsDefined(code) ? code : ErrorCode.Unspecified)}");
}
