using System.Text;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Runtime;
using Tutti.Server.Model.Config;
using Tutti.V1;

namespace Tutti.Cli.Security;

/// <summary>
/// Edits a tokens file line by line, so that its comments stay. An edit is saved only if it parses as intended.
/// </summary>
/// <remarks>
/// The file is written in place and under a lock, so it keeps its owner and concurrent commands lose nothing.
/// </remarks>
internal sealed class TokensEditor : IDisposable
{
    private const string Key = "tokens:";
    private const int Attempts = 100;

    private readonly string path;
    private readonly FileStream file;
    private readonly List<string> lines;
    private readonly List<TokenEntry> entries;

    private TokensEditor(string path, FileStream file)
    {
        (this.path, this.file) = (path, file);
        byte[] bytes = BoundedFile.Read(file);
        if (bytes is [])
            bytes = Encoding.UTF8.GetBytes($"version: {TokensFile.Version}\n{Key} []\n");
        entries = ListenerFlags.Entries(path, Reader(bytes));
        lines = [.. TextFile.Decode(bytes).TrimEnd('\n').Split('\n')];
    }

    public static async Task<TokensEditor> OpenAsync(string path, FileMode mode, CancellationToken cancellation)
    {
        var options = new FileStreamOptions { Mode = mode, Access = FileAccess.ReadWrite, Share = FileShare.None };
        if (!OperatingSystem.IsWindows() && mode != FileMode.Open)
            options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        for (int attempt = 1; ; attempt++)
        {
            FileStream? file = null;
            try
            {
                return new TokensEditor(path, file = new FileStream(path, options));
            }
            catch (IOException) when (file is null && attempt < Attempts && File.Exists(path))
            {
                // Another command is writing the file, or the server is reading it.
                await Task.Delay(TimeSpan.FromMilliseconds(50), cancellation);
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
            {
                file?.Dispose();
                throw CommandException.BadUsage($"The tokens file cannot be changed: {error.Message.TrimEnd('.')}.");
            }
        }
    }

    public void Add(Grant grant)
    {
        if (entries.Exists(entry => entry.Grant.Name == grant.Name))
            throw CommandException.BadUsage($"{path} has a token '{grant.Name}'. Revoke it, or pick another name.");

        string tenant = grant.Tenant == "" ? "" : $", tenant: \"{grant.Tenant}\"";
        string digest = Convert.ToHexStringLower(grant.Sha256.Span);
        string item = $"- {{name: \"{grant.Name}\", role: {grant.Role}{tenant}, sha256: {digest}}}";
        if (entries is [.., var last])
            lines.Insert(EndOf(last), new string(' ', Indent(lines[last.Line - 1])) + item);
        else
            Replace($"{Key} []", $"{Key}\n  {item}");
        Save([.. entries.Select(entry => entry.Grant), grant], "Add an entry by hand, with `tutti token new`.");
    }

    public void Remove(string name)
    {
        TokenEntry gone = entries.Find(entry => entry.Grant.Name == name) ?? throw CommandException.BadUsage(
            $"{path} has no token {Names.Quote(name)}. See `tutti token list`.");
        lines.RemoveRange(gone.Line - 1, EndOf(gone) - gone.Line + 1);
        if (entries.Count == 1)
            Replace(Key, $"{Key} []");
        Save([.. entries.Except([gone]).Select(entry => entry.Grant)], $"Remove the entry on line {gone.Line}.");
    }

    public void Dispose() => file.Dispose();

    private static int Indent(string line) => line.Length - line.TrimStart().Length;

    /// <summary>Returns the number of the entry's last line.</summary>
    private int EndOf(TokenEntry entry)
    {
        int end = entry.Line;
        foreach ((int index, string line) in lines.Index().Skip(entry.Line))
        {
            if (line.TrimStart() is "" or ['#', ..])
                continue;
            if (Indent(line) <= Indent(lines[entry.Line - 1]))
                break;
            end = index + 1;
        }

        return end;
    }

    private void Replace(string start, string replacement)
    {
        if (lines.FindIndex(line => line.StartsWith(start, StringComparison.Ordinal)) is >= 0 and int index)
            lines[index] = replacement + lines[index][start.Length..];
    }

    private Func<string, byte[]> Reader(byte[] own) => name => name == path ? own : BoundedFile.Read(name);

    private void Save(Grant[] expected, string remedy)
    {
        byte[] bytes = Encoding.UTF8.GetBytes(string.Join('\n', lines) + '\n');
        if (!ReadsAs(bytes, expected))
            throw CommandException.Failed($"{path} is full, or is no YAML list with a dash for each token. {remedy}");
        try
        {
            file.Position = 0;
            file.Write(bytes);
            file.SetLength(bytes.Length);
            file.Flush(flushToDisk: true);
        }
        catch (IOException error)
        {
            throw CommandException.Failed($"{path} could not be written, so check it: {error.Message}");
        }
    }

    private bool ReadsAs(byte[] bytes, Grant[] expected)
    {
        try
        {
            return TokensFile.Grants(path, Reader(bytes)).SequenceEqual(expected);
        }
        catch (IOException)
        {
            return false;
        }
    }
}
