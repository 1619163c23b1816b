namespace Tutti.Runtime.Security;

/// <summary>The kind of access that a token grants.</summary>
internal enum Role
{
    /// <summary>Runs ranks, and sees and aborts its tenant's communicators.</summary>
    Tenant,

    /// <summary>Sees everything, and changes nothing.</summary>
    Viewer,

    /// <summary>May do all that viewers and tenants may, and make changes.</summary>
    Admin,

    /// <summary>Attaches to the server, and talks to other agents.</summary>
    Agent,
}

/// <summary>An authenticated caller.</summary>
/// <param name="Name">The name of the token.</param>
/// <param name="Role">The access that the token grants.</param>
/// <param name="Tenant">The tenant whose ranks the caller runs.</param>
internal sealed record Identity(string Name, Role Role, string Tenant = Identity.DefaultTenant)
{
    public const string DefaultTenant = "default";
    public const string NameRule = "1 to 63 letters, digits, dots, dashes and underscores";

    /// <summary>The identity of every caller on a cluster without tokens.</summary>
    public static Identity Anonymous { get; } = new("", Role.Admin);

    public bool IsAnonymous => Name == "";

    /// <summary>Whether text can name a tenant or a token.</summary>
    public static bool IsName(string text) =>
        text.Length is >= 1 and <= 63 && text.All(each => char.IsAsciiLetterOrDigit(each) || each is '.' or '-' or '_');

    public static string NameOf(Role role) => $"{role}".ToLowerInvariant();

    /// <summary>Messages that name no tenant mean the default one.</summary>
    public static string TenantOrDefault(string tenant) => tenant == "" ? DefaultTenant : tenant;
}
