using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Runtime.Security;
using Tutti.V1;

namespace Tutti.Cli.Operating;

/// <summary>Prints each tenant's usage beside its share and quotas.</summary>
internal static class TenantsTable
{
    public static void Print(List<TenantInfo> tenants)
    {
        // A cluster without configured tenants has no use for the table.
        if (tenants.TrueForAll(tenant => tenant.Name == Identity.DefaultTenant && IsUnrestricted(tenant.Rules)))
            return;

        Screen.Table(
            ["TENANT", "WEIGHT", "PRIORITY", "CAP", "WINDOWS", "COMMUNICATORS", "RANKS", "MEMORY", "SENDING"],
            tenants.Select(Row));
        Screen.Line();
    }

    private static bool IsUnrestricted(TenantRules rules) => rules.Equals(Server.Model.Config.TenantsFile.Unrestricted);

    private static string[] Row(TenantInfo tenant)
    {
        (LinkShare share, Quotas quotas) = (tenant.Rules.Share, tenant.Rules.Quotas);
        return
        [
            tenant.Name,
            $"{share.Weight}",
            $"{share.Priority}",
            share.HasMaxBytesPerSecond ? Quantity.FormatRate(share.MaxBytesPerSecond) : "none",
            tenant.Rules.Windows.Count > 0 ? "yes" : "no",
            $"{tenant.Communicators}" + (quotas.HasCommunicators ? $" of {quotas.Communicators}" : ""),
            $"{tenant.Ranks}" + (quotas.HasRanks ? $" of {quotas.Ranks}" : ""),
            Quantity.FormatSize((long)tenant.MemoryBytes)
                + (quotas.HasMemoryBytes ? $" of {Quantity.FormatSize((long)quotas.MemoryBytes)}" : "")
                + (tenant.MemoryAgent == "" ? "" : $" at {tenant.MemoryAgent}"),
            Quantity.FormatRate(tenant.BytesPerSecond) + (tenant.HeldBackAgents > 0 ? ", held back" : ""),
        ];
    }
}
