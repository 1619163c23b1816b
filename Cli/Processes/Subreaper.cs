namespace Tutti.Cli.Processes;

/// <summary>On Linux, adopts the processes that users' programs leave running, and kills them at the end.</summary>
internal sealed class Subreaper : IDisposable
{
    // A shell that replaces itself with this command hands over its background jobs, which are not ours to end.
    private readonly int[] inherited = [.. ProcessTree.ChildrenOf(Environment.ProcessId)];

    public Subreaper() => Posix.AdoptOrphans();

    public void Dispose()
    {
        foreach (int orphan in ProcessTree.ChildrenOf(Environment.ProcessId).Except(inherited))
            ProcessTree.Kill(orphan);
    }
}
