using Tutti.Cli;
using Tutti.Cli.Processes;
using Tutti.Cli.Shell;

if (args is [ChildSupervisor.Argument, string owner, string tag])
    return ChildSupervisor.Serve(owner, tag);

CancellationToken orphaned = ParentPipe.Watch();
return await CommandRunner.RunAsync(Commands.CreateRoot(), args, orphaned);
