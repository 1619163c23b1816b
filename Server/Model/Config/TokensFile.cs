using Google.Protobuf;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Security;
using Tutti.V1;

namespace Tutti.Server.Model.Config;

/// <summary>One entry of a tokens file, and the line on which it begins.</summary>
internal sealed record TokenEntry(Grant Grant, int Line);

/// <summary>Reads the YAML or JSON file that <c>--tokens</c> names. No error repeats a token.</summary>
internal static class TokensFile
{
    public const int Version = 1;
    public const int MaxTokens = 10_000;

    private const int DigestBytes = 32;

    /// <param name="path">The file. Paths in it are relative to its directory.</param>
    /// <param name="read">Returns the content of the tokens file, and of the files that it names.</param>
    /// <exception cref="IOException">A file cannot be read, or is not valid.</exception>
    public static List<TokenEntry> Read(string path, Func<string, byte[]> read)
    {
        string directory = Path.GetDirectoryName(path) ?? "";
        try
        {
            return YamlReader.Read(read(path), top => Entries(top, file => read(Path.Combine(directory, file))));
        }
        catch (InvalidDocumentException error)
        {
            throw new IOException($"{path} is not a valid tokens file.\n{Token.HideAny(error.Message)}");
        }
        catch (IOException error)
        {
            throw new IOException(
                $"The tokens file {Token.Hide(path)} cannot be read: {error.Message}. `tutti token add` makes one.");
        }
    }

    /// <inheritdoc cref="Read"/>
    public static Grant[] Grants(string path, Func<string, byte[]> read) =>
        [.. Read(path, read).Select(entry => entry.Grant)];

    private static List<TokenEntry> Entries(DocumentNode top, Func<string, byte[]> read)
    {
        top.RequireVersionAtMost(Version);
        DocumentFields fields = top.Fields("version", "tokens");
        fields.Required("version");
        IReadOnlyList<DocumentNode> items = fields.Required("tokens")?.Items ?? [];
        if (items.Count > MaxTokens)
            throw new InvalidDocumentException(items[MaxTokens].Line, $"A file may hold {MaxTokens} tokens.");

        Dictionary<string, int> names = [];
        Dictionary<ByteString, int> digests = [];
        List<TokenEntry> entries = [];
        foreach (DocumentNode item in items)
        {
            Grant grant = GrantOf(item, read);
            if (grant.Name != "" && !names.TryAdd(grant.Name, item.Line))
                item.Report($"Line {names[grant.Name]} has the same name. Give each token its own.");
            if (!grant.Sha256.IsEmpty && !digests.TryAdd(grant.Sha256, item.Line))
                item.Report($"Line {digests[grant.Sha256]} has the same token. Make another with `tutti token new`.");
            entries.Add(new TokenEntry(grant, item.Line));
        }

        return entries;
    }

    private static Grant GrantOf(DocumentNode item, Func<string, byte[]> read)
    {
        DocumentFields fields = item.Fields("name", "role", "tenant", "token", "tokenFile", "sha256");
        Role? role = fields.Required("role")?.As(ParseRole);
        if (role is not (null or Role.Tenant))
            fields["tenant"]?.Report("Only the role tenant has a tenant. Remove it, or change the role.");

        ByteString? digest = null;
        switch (fields["token"], fields["tokenFile"], fields["sha256"])
        {
            case ({ } token, null, null):
                digest = DigestOf(token, token.Text());
                break;
            case (null, { } file, null):
                digest = DigestOf(file, Content(file, read));
                break;
            case (null, null, { } hex):
                digest = ParseDigest(hex);
                break;
            case (null, null, null) when !fields.AreAllKnown || item.Mapping is null:
                break;
            default:
                item.Report("Give exactly one of token, tokenFile and sha256.");
                break;
        }

        return new Grant
        {
            Name = NameIn(fields.Required("name")),
            Role = role is null ? "" : Identity.NameOf(role.Value),
            Tenant = role == Role.Tenant ? NameIn(fields.Required("tenant")) : "",
            Sha256 = digest ?? ByteString.Empty,
        };
    }

    private static Role ParseRole(string text) =>
        Enum.GetValues<Role>().Where(role => Names.Match($"{role}", text)).ToArray() is [var found]
            ? found
            : throw new FormatException($"{Names.Quote(text)} is not a role. Give tenant, viewer, admin or agent.");

    private static string NameIn(DocumentNode? node)
    {
        string name = node?.Text() ?? "";
        if (name != "" && !Identity.IsName(name))
            node!.Report($"A name must have {Identity.NameRule}.");
        else if (Token.Hide(name) != name)
            node!.Report("This is a token, and names are shown in logs. Give it as 'token'.");
        return name;
    }

    private static string? Content(DocumentNode file, Func<string, byte[]> read)
    {
        try
        {
            return file.Text() is { } path ? Credentials.Decode(read(path)) : null;
        }
        catch (IOException error)
        {
            file.Report($"The tokenFile cannot be read: {error.Message}.");
            return null;
        }
    }

    private static ByteString? DigestOf(DocumentNode node, string? token)
    {
        if (token is not null && !Token.IsWellFormed(token))
            node.Report($"A token must be {Token.Rule} and nothing else. `tutti token new` makes one.");
        return token is null ? null : Token.Digest(token);
    }

    private static ByteString? ParseDigest(DocumentNode node)
    {
        string? hex = node.Text();
        if (hex is { Length: 2 * DigestBytes } && hex.All(char.IsAsciiHexDigit))
            return ByteString.CopyFrom(Convert.FromHexString(hex));
        if (hex is not null)
            node.Report($"A sha256 must be {2 * DigestBytes} hexadecimal digits.");
        return null;
    }
}
