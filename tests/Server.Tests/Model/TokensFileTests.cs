using System.Text;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Runtime;
using Tutti.Runtime.Security;
using Tutti.Server.Model.Config;

namespace Tutti.Server.Tests.Model;

public sealed class TokensFileTests : IDisposable
{
    private const string Secret = "correct-horse-battery";

    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-tokens-");

    private string PathOfFile => Path.Combine(folder.FullName, "tokens.yaml");

    public void Dispose() => folder.Delete(recursive: true);

    [Theory]
    [InlineData($"token: {Secret}")]
    [InlineData("tokenFile: ci.token")]
    [InlineData("sha256: DIGEST")]
    public void A_token_its_file_and_its_digest_mean_the_same(string source)
    {
        File.WriteAllText(Path.Combine(folder.FullName, "ci.token"), $"{Secret}\r\n", Encoding.Unicode);
        source = source.Replace("DIGEST", Convert.ToHexString(Token.Digest(Secret).Span));
        File.WriteAllText(PathOfFile, $"version: 1\ntokens:\n- {{name: ci, role: Tenant, tenant: red, {source}}}");

        var expected = new Grant { Name = "ci", Role = "tenant", Tenant = "red", Sha256 = Token.Digest(Secret) };
        Assert.Equal([expected], Read());
    }

    [Theory]
    [InlineData($"{{name: a, role: admin, token:{Secret}}}", "Unknown key")]
    [InlineData($"{{name: a, role: {Secret}, token: {Secret}}}", "is not a role")]
    [InlineData($"{{name: a, role: admin, token: *{Secret}}}", "no earlier anchor")]
    [InlineData($"{{name: a, role: admin, tokenFile: {Secret}}}", "no such file")]
    [InlineData($"{{name: a, role: admin, sha256: {Secret}}}", "64 hexadecimal digits")]
    [InlineData($"{{name: a, role: admin, token: Bearer {Secret}}}", "16 to 1024")]
    [InlineData("{name: a, role: admin, token: short}", "16 to 1024")]
    [InlineData("{name: a, role: admin}", "exactly one of")]
    [InlineData($"{{name: a, role: tenant, token: {Secret}}}", "'tenant' is missing")]
    [InlineData($"{{name: a, role: viewer, tenant: red, token: {Secret}}}", "Only the role tenant")]
    [InlineData($"{{name: a b, role: admin, token: {Secret}}}", "1 to 63")]
    [InlineData($"{{name: a, role: admin, token: &t {Secret}}}, {{name: b, role: agent, token: *t}}", "same token")]
    [InlineData($"{{name: a, role: admin, token: {Secret}}}, {{name: a, role: agent, token: {Secret}2}}", "same name")]
    public void A_mistake_is_named_with_its_line_and_without_the_token(string entries, string phrase)
    {
        File.WriteAllText(PathOfFile, $"version: 1\ntokens: [{entries}]");

        string message = Assert.Throws<IOException>(Read).Message;

        Assert.Matches($"line 2: .*{phrase}", message);
        Assert.DoesNotContain(Secret, message);
    }

    [Fact]
    public async Task Adding_and_revoking_keep_the_rest_of_the_file()
    {
        const string Head = "# Ours\nversion: 1\ntokens:\n", Tail = "  # The end\n";
        File.WriteAllText(PathOfFile, $"{Head}  - name: first\n    role: admin\n\n    token: {Secret}\n{Tail}");

        await EditAsync(editor => editor.Add(NewGrant("null")));
        Assert.Equal(["first", "null"], Read().Select(grant => grant.Name));
        await EditAsync(editor => editor.Remove("first"));
        await EditAsync(editor => editor.Remove("null"));

        Assert.Equal($"# Ours\nversion: 1\ntokens: []\n{Tail}", File.ReadAllText(PathOfFile));
    }

    [Fact]
    public async Task Tokens_that_are_added_at_once_all_arrive_in_a_private_file()
    {
        await Task.WhenAll(Enumerable.Range(0, 8)
            .Select(index => Task.Run(() => EditAsync(editor => editor.Add(NewGrant($"t{index}"))))));

        Assert.Equal(8, Read().Length);
        if (!OperatingSystem.IsWindows())
            Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(PathOfFile));
    }

    [Fact]
    public async Task A_file_that_cannot_be_edited_by_lines_is_left_alone()
    {
        const string Json = $$"""{"version": 1, "tokens": [{"name": "a", "role": "admin", "token": "{{Secret}}"}]}""";
        File.WriteAllText(PathOfFile, Json);

        await Assert.ThrowsAsync<CommandException>(() => EditAsync(editor => editor.Add(NewGrant("b"))));
        await Assert.ThrowsAsync<CommandException>(() => EditAsync(editor => editor.Remove("a")));

        Assert.Equal(Json, File.ReadAllText(PathOfFile));
    }

    private static Grant NewGrant(string name) => new() { Name = name, Role = "viewer", Sha256 = Token.Digest(name) };

    private Grant[] Read() => [.. TokensFile.Read(PathOfFile, BoundedFile.Read).Select(entry => entry.Grant)];

    private async Task EditAsync(Action<TokensEditor> edit)
    {
        using TokensEditor editor = await TokensEditor.OpenAsync(PathOfFile, FileMode.OpenOrCreate, default);
        edit(editor);
    }
}
