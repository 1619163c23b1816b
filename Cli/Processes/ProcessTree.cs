using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;

namespace Tutti.Cli.Processes;

/// <summary>Ends a process together with its descendants.</summary>
internal static class ProcessTree
{
    /// <summary>Lists the children of a process. This works only on Linux.</summary>
    public static IEnumerable<int> ChildrenOf(int process) => ByParent()[process];

    /// <summary>Lists the processes that were started with a variable. This works only on Linux.</summary>
    public static IEnumerable<int> WithVariable(string name, string value) =>
        All().Where(process => Read(process, "environ").Split('\0').Contains($"{name}={value}"));

    public static void AskToEnd(int root) => Members(root).ForEach(Posix.AskToEnd);

    public static void Kill(int root)
    {
        List<int> members = Members(root);
        try
        {
            using var process = Process.GetProcessById(root);
            process.Kill(entireProcessTree: true);
        }
        catch (Exception error)
            when (error is ArgumentException or InvalidOperationException or Win32Exception or AggregateException)
        {
            // The process has already ended, or now belongs to another user.
        }

        members.ForEach(RemoveRuntimeFiles);
    }

    /// <summary>
    /// Removes the diagnostics pipes that the .NET runtime leaves in the temporary directory when it is killed.
    /// </summary>
    public static void RemoveRuntimeFiles(int process)
    {
        try
        {
            string[] patterns = [$"dotnet-diagnostic-{process}-*-socket", $"clr-debug-pipe-{process}-*"];
            foreach (string pattern in patterns)
                Array.ForEach(Directory.GetFiles(Path.GetTempPath(), pattern), File.Delete);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // There is no such directory, or the files are someone else's.
        }
    }

    private static List<int> Members(int root)
    {
        ILookup<int, int> children = ByParent();
        List<int> members = [root];
        for (int next = 0; next < members.Count; next++)
            members.AddRange([.. children[members[next]].Except(members)]);
        return members;
    }

    private static ILookup<int, int> ByParent() => All().ToLookup(ParentOf);

    private static IEnumerable<int> All() => (OperatingSystem.IsLinux() ? Directory.GetDirectories("/proc") : [])
        .Select(folder => int.TryParse(Path.GetFileName(folder), out int process) ? process : 0)
        .Where(process => process > 0);

    private static int ParentOf(int process)
    {
        // The line reads "ID (NAME) STATE PARENT ...", and the name may hold any character.
        string stat = Read(process, "stat");
        return stat[(stat.LastIndexOf(')') + 1)..].Split(' ') is [_, _, var parent, ..]
            ? int.Parse(parent, CultureInfo.InvariantCulture)
            : 0;
    }

    /// <summary>Gives an empty text if the process has ended, or is another user's.</summary>
    private static string Read(int process, string file)
    {
        try
        {
            return File.ReadAllText($"/proc/{process}/{file}");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return "";
        }
    }
}
