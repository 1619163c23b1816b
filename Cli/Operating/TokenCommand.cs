using Tutti.Cli.Admin;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Runtime;
using Tutti.Runtime.Security;
using Tutti.Server.Model.Config;
using Tutti.V1;

namespace Tutti.Cli.Operating;

/// <summary><c>tutti token</c>. Every subcommand but <c>whoami</c> works on the file, and needs no server.</summary>
internal static class TokenCommand
{
    private static readonly Setting File = new("--tokens", "FILE", "The server's tokens file. Required.");

    public static Command Create()
    {
        var command = new Command("token", "Make, list and revoke the tokens that a server accepts.")
        {
            Add(), List(), Revoke(), New(), WhoAmI(), SettingsFile.Option,
        };
        Examples.Add(
            command,
            "tutti token add agents --role agent --tokens tokens.yaml > agent.token",
            "tutti token add vision-ci --role tenant --tenant vision --tokens tokens.yaml",
            "tutti token revoke vision-ci --tokens tokens.yaml");
        return command;
    }

    private static Command Add()
    {
        var name = new Argument<string>("name") { Description = "What logs and audit records call it." };
        var role = Flags.Text("--role", "ROLE", "tenant, viewer, admin or agent.");
        role.Required = true;
        Option<string> tenant = Flags.Text("--tenant", "NAME", "With --role tenant. Default: the token's name.");
        var command = new Command("add", "Make a token, print it once, and add its digest to the file.")
        {
            name, role, tenant, File.Option,
        };
        command.SetAction(async (parsed, cancellation) =>
        {
            Role chosen = GivenText.FromFlag(parsed, role)!.OneOf<Role>();
            GivenText? owner = GivenText.FromFlag(parsed, tenant);
            if (owner is not null && chosen != Role.Tenant)
                throw owner.Refuse("needs --role tenant.");

            var given = new GivenText(parsed.GetValue(name)!, "token add");
            string token = Token.New();
            var grant = new Grant
            {
                Name = NameIn(given),
                Role = Identity.NameOf(chosen),
                Tenant = chosen == Role.Tenant ? NameIn(owner ?? given) : "",
                Sha256 = Token.Digest(token),
            };
            using (var editor = await TokensEditor.OpenAsync(PathIn(parsed), FileMode.OpenOrCreate, cancellation))
                editor.Add(grant);
            Console.WriteLine(token);
        });
        return command;
    }

    private static Command List()
    {
        Option<bool> json = JsonOutput.Flag();
        var command = new Command("list", "Check the file, and list its tokens without their secrets.")
        {
            File.Option, json,
        };
        command.SetAction(parsed =>
        {
            Grant[] grants = CommandException.Loading(() => TokensFile.Grants(PathIn(parsed), BoundedFile.Read));
            if (parsed.GetValue(json))
                JsonOutput.Print(grants.Select(each => new { each.Name, each.Role, each.Tenant }));
            else
                Screen.Table(["NAME", "ROLE", "TENANT"], grants.Select(Row));
        });
        return command;
    }

    private static Command Revoke()
    {
        var name = new Argument<string>("name") { Description = "The token's name." };
        var command = new Command("revoke", "Take a token out of the file. Its open sessions end too.")
        {
            name, File.Option,
        };
        command.SetAction(async (parsed, cancellation) =>
        {
            using (var editor = await TokensEditor.OpenAsync(PathIn(parsed), FileMode.Open, cancellation))
                editor.Remove(parsed.GetValue(name)!);
            Screen.Line($"Revoked {parsed.GetValue(name)}. A server that reads this file follows within 2 s.");
        });
        return command;
    }

    private static Command New()
    {
        Option<bool> json = JsonOutput.Flag();
        var command = new Command("new", "Print a new token and its digest, for a file of your own.") { json };
        command.SetAction(parsed =>
        {
            string token = Token.New();
            string sha256 = Convert.ToHexStringLower(Token.Digest(token).Span);
            if (parsed.GetValue(json))
                JsonOutput.Print(new { token, sha256 });
            else
                Console.WriteLine($"token: {token}\nsha256: {sha256}");
        });
        return command;
    }

    private static AdminCommand WhoAmI() =>
        new AdminCommand("whoami", "Ask the server what your token stands for.").Runs(async (_, session) =>
        {
            GetIdentityResponse self = await session.Client.GetIdentityAsync(new(), session.Call);
            session.Print(self, () => Screen.Line(self.Name == ""
                ? "The server has no tokens, so everybody is an admin."
                : $"{self.Name}: {self.Role} {self.Tenant}".TrimEnd()));
        });

    private static string[] Row(Grant grant) => [grant.Name, grant.Role, grant.Tenant];

    private static string PathIn(ParseResult parsed) =>
        File.Read(parsed) ?? throw CommandException.BadUsage("Name the file with --tokens or TUTTI_TOKENS.");

    private static string NameIn(GivenText name) => Identity.IsName(name.Text) && Token.Hide(name.Text) == name.Text
        ? name.Text
        : throw name.Refuse($"is no name. Use {Identity.NameRule}.");
}
