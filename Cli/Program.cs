using Tutti.Cli;
using Tutti.Cli.Processes;
using Tutti.Cli.Shell;

if (args is [Warden.Argument, string owner])
    return Warden.Serve(owner);

CancellationToken orphaned = Lifeline.Hold();
return await CommandRunner.RunAsync(Commands.CreateRoot(), args, orphaned);
