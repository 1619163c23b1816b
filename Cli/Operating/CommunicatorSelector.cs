using Tutti.Cli.Shell;
using Tutti.Runtime.Security;

namespace Tutti.Cli.Operating;

/// <summary>The arguments that pick a communicator.</summary>
internal sealed class CommunicatorSelector(string description = "The communicator's name.", bool isOptional = false)
{
    public Argument<string> Name { get; } = new("communicator")
    {
        Description = description,
        Arity = isOptional ? ArgumentArity.ZeroOrOne : ArgumentArity.ExactlyOne,
    };

    public Option<ulong?> Generation { get; } = Flags.Number(
        "--generation", "N", "Which generation of that name. Default: the newest, if one job uses it.");

    public Option<string> Tenant { get; } =
        Flags.Text("--tenant", "NAME", "Whose communicator, where several tenants use that name.");

    /// <summary>Formats a communicator's name for lists. The default tenant is left out.</summary>
    public static string Title(string tenant, string name, string job = "") =>
        (tenant is "" or Identity.DefaultTenant ? name : $"{name} ({tenant})") + (job == "" ? "" : $" of job {job}");

    public (string Tenant, string Name, ulong Generation) Read(ParseResult parsed) =>
        (parsed.GetValue(Tenant) ?? "", parsed.GetValue(Name) ?? "", parsed.GetValue(Generation) ?? 0);
}
