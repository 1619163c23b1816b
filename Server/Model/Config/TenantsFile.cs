using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Runtime.Security;
using Tutti.V1;

namespace Tutti.Server.Model.Config;

/// <summary>Reads tenants' shares and quotas from YAML or JSON.</summary>
internal static class TenantsFile
{
    public const int Version = 1;
    public const int MaxTenants = 1024;

    private static readonly string[] RuleKeys = ["weight", "priority", "rate", "windows", "quotas"];

    /// <summary>The rules of a tenant that the file does not cover.</summary>
    public static TenantRules Unrestricted => new() { Share = new LinkShare { Weight = 1 }, Quotas = new Quotas() };

    /// <exception cref="InvalidDocumentException">The file is invalid. The exception lists every problem.</exception>
    public static Tenancy Parse(ReadOnlySpan<byte> bytes) => YamlReader.Read(bytes, Read);

    public static bool IsUnlimited(DocumentNode? node) => Names.Match(node?.Scalar ?? "", "unlimited");

    private static Tenancy Read(DocumentNode top)
    {
        top.RequireVersionAtMost(Version);
        DocumentFields fields = top.Fields("version", "defaults", "tenants");

        // As in a topology, no version means 1. A file that says nothing at all must not lift every quota, though.
        if (fields["defaults"] is null && fields["tenants"] is null)
            fields.Required("version");
        DocumentFields? defaults = fields["defaults"]?.Fields(RuleKeys);
        Window[] usual = WindowReader.Read(defaults?["windows"]);
        var tenancy = new Tenancy { Defaults = ReadRules(defaults, Unrestricted, usual) };
        IReadOnlyList<(DocumentNode Key, DocumentNode Value)> tenants = fields["tenants"]?.Entries() ?? [];
        if (tenants.Count > MaxTenants)
            tenants[MaxTenants].Key.Report($"There are over {MaxTenants} tenants, which is the limit.");
        foreach ((DocumentNode name, DocumentNode rules) in tenants.Take(MaxTenants))
        {
            if (!Identity.IsName(name.Scalar!))
                name.Report($"{Names.Quote(name.Scalar!)} cannot name a tenant. Use {Identity.NameRule}.");
            DocumentFields own = rules.Fields(RuleKeys);
            Window[] windows = own["windows"] is { } given ? WindowReader.Read(given) : usual;
            tenancy.Tenants[name.Scalar!] = ReadRules(own, tenancy.Defaults, windows);
        }

        return tenancy;
    }

    private static TenantRules ReadRules(DocumentFields? fields, TenantRules inherited, Window[] windows)
    {
        if (fields is null)
            return inherited;
        LinkShare share = ShareChange.Read(fields).ApplyTo(inherited.Share);
        return new TenantRules
        {
            Share = share,
            Windows = { windows.Select(window => window.For(share)) },
            Quotas = ReadQuotas(fields["quotas"], inherited.Quotas),
        };
    }

    private static Quotas ReadQuotas(DocumentNode? node, Quotas inherited)
    {
        var quotas = new Quotas(inherited);
        if (node?.Fields("memory", "ranks", "communicators") is not { } fields)
            return quotas;

        void Read(string key, Func<string, long> parse, Action<ulong> set, Action clear)
        {
            if (IsUnlimited(fields[key]))
                clear();
            else if (fields[key]?.As(parse) is { } limit)
                set((ulong)limit);
        }

        Read("memory", Quantity.ParseSize, bytes => quotas.MemoryBytes = bytes, quotas.ClearMemoryBytes);
        Read("ranks", Quantity.ParseInteger, count => quotas.Ranks = count, quotas.ClearRanks);
        Read("communicators", Quantity.ParseInteger, count => quotas.Communicators = count, quotas.ClearCommunicators);
        return quotas;
    }
}
