using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.V1;

namespace Tutti.Cli.Operating;

/// <summary>The commands that change one running communicator.</summary>
internal static class CommunicatorCommands
{
    public static Command Reconfigure()
    {
        var target = new CommunicatorSelector();
        var algorithm = Flags.Text("--algorithm", "NAME", "Force this algorithm. See `tutti algorithms`.");
        var collective = Flags.Text(
            "--collective", "NAME", "Limit --algorithm and --segment to this collective.");
        var set = Flags.Pairs("--set", "Set a parameter of --algorithm.");
        var segment = Flags.Text("--segment", "SIZE", "Send long messages in pieces of this size, such as 128K.");
        var order = Flags.Text(
            "--order", "RANKS", "The order in which rings and trees visit the ranks, such as 0,2,1,3.");
        var transport = Flags.Text("--transport", "grpc|direct", "How data travels between agents.")
            .AcceptOnlyFromAmong("grpc", "direct");
        var automatic = Flags.Switch("--automatic", "Forget all earlier settings.");
        Option<ulong?> expect = Flags.Expect();
        return new AdminCommand(
            "reconfigure",
            "Change a running communicator's plan. The settings outrank the policy, and last until --automatic.")
        {
            target.Name, algorithm, collective, set, segment, order, transport, automatic, expect,
            target.Generation, target.Tenant,
        }.Runs(async (parsed, session) =>
        {
            var request = new ReconfigureRequest
            {
                Algorithm = parsed.GetValue(algorithm) ?? "",
                Collective = parsed.GetValue(collective) ?? "",
                SegmentBytes = GivenText.FromFlag(parsed, segment)?.As(ParseSegment) ?? 0,
                Order = { GivenText.FromFlag(parsed, order)?.As(ParseOrder) ?? [] },
                Transport = parsed.GetValue(transport) is { } way ? Enum.Parse<Transport>(way, ignoreCase: true) : 0,
                Automatic = parsed.GetValue(automatic),
            };
            (request.Tenant, request.Name, request.Generation) = target.Read(parsed);
            foreach ((string key, GivenText value) in GivenText.FromFlags(parsed, set).Select(each => each.Pair()))
                request.Parameters[key] = value.As(Quantity.ParseSize);

            if (parsed.GetValue(expect) is { } expected)
                request.ExpectedRevision = expected;

            ReconfigureResponse done = await session.Client.ReconfigureAsync(request, session.Call);
            session.Print(done, () => Screen.Line($"{request.Name}: {AdminText.Cut(done.Cut)}"));
        });
    }

    public static Command RollBack()
    {
        var target = new CommunicatorSelector();
        Option<ulong?> to =
            Flags.Number("--to", "REVISION", "Default: the plan that was in force before this one.");
        Option<ulong?> expect = Flags.Expect();
        return new AdminCommand("plan", "Give a running communicator an earlier plan again.")
        {
            target.Name, to, expect, target.Generation, target.Tenant,
        }.Runs(async (parsed, session) =>
        {
            var request = new RollBackPlanRequest { ToRevision = parsed.GetValue(to) ?? 0 };
            (request.Tenant, request.Name, request.Generation) = target.Read(parsed);
            if (parsed.GetValue(expect) is { } expected)
                request.ExpectedRevision = expected;

            RollBackPlanResponse done = await session.Client.RollBackPlanAsync(request, session.Call);
            session.Print(
                done,
                () => Screen.Line(
                    $"{request.Name}: {AdminText.Cut(done.Cut)}, repeating revision {done.RestoredRevision}"));
        });
    }

    public static Command Abort()
    {
        var target = new CommunicatorSelector();
        var reason = Flags.Text("--reason", "TEXT", "Goes into the error that the ranks get.");
        return new AdminCommand("abort", "Fail a communicator on all its ranks.")
        {
            target.Name, reason, target.Generation, target.Tenant,
        }.Runs(async (parsed, session) =>
        {
            var request = new AbortCommunicatorRequest { Reason = parsed.GetValue(reason) ?? "" };
            (request.Tenant, request.Name, request.Generation) = target.Read(parsed);
            AbortCommunicatorResponse done = await session.Client.AbortCommunicatorAsync(request, session.Call);
            session.Print(
                done,
                () => Screen.Line($"Aborted {done.Communicator.Name}, generation {done.Communicator.Generation}."));
        });
    }

    private static uint ParseSegment(string text) => Quantity.ParseSize(text) is > 0 and <= int.MaxValue and long bytes
        ? (uint)bytes
        : throw new FormatException($"{Names.Quote(text)} is no size for a segment. Give one such as 128K.");

    private static uint[] ParseOrder(string text) =>
        Array.ConvertAll(text.Split(','), item => uint.TryParse(item, out uint rank)
            ? rank
            : throw new FormatException($"{Names.Quote(item)} is not a rank. List every rank once, as in 0,2,1,3."));
}
