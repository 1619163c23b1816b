using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>What all ranks' schedules cost, if each port takes its messages whole and in order.</summary>
internal static class Measures
{
    public static double Rounds(this Schedule[] schedules) => Time(schedules, _ => 1);

    public static double Volume(this Schedule[] schedules) => Time(schedules, count => count);

    public static Step[] Sends(this Schedule schedule) => [.. schedule.Steps.Where(step => step.Kind == StepKind.Send)];

    public static Step[] Receives(this Schedule schedule) => [.. schedule.Steps.Where(step => step.Receives)];

    public static int Reductions(this Schedule schedule) =>
        schedule.Steps.Count(step => step.Kind is StepKind.Reduce or StepKind.ReceiveReduce);

    public static int Messages(this Schedule[] schedules) => schedules.Sum(schedule => schedule.Sends().Length);

    public static long Elements(this Step[] steps) => steps.Sum(step => step.Count);

    private static double Time(Schedule[] schedules, Func<long, double> messageCost)
    {
        Dictionary<(int, int), double> ends = [];

        double Start(int rank, int index)
        {
            Schedule schedule = schedules[rank];
            Step step = schedule.Steps[index];
            IEnumerable<int> samePort = Enumerable.Range(0, index).Where(earlier =>
                !step.IsLocal && !schedule.Steps[earlier].IsLocal && schedule.Steps[earlier].Receives == step.Receives);
            return schedule.Dependencies[index].Select(dependency => dependency.Step).Concat(samePort.TakeLast(1))
                .Select(earlier => End(rank, earlier)).DefaultIfEmpty().Max();
        }

        double End(int rank, int index)
        {
            Step step = schedules[rank].Steps[index];
            int message = schedules[rank].MessageNumbers[index];
            if (step.Receives)
                return End(step.Peer, schedules[step.Peer].FindSend(rank, message));
            if (ends.TryGetValue((rank, index), out double known))
                return known;
            return ends[(rank, index)] = step.IsLocal
                ? Start(rank, index)
                : Math.Max(Start(rank, index), Start(step.Peer, schedules[step.Peer].FindReceive(rank, message)))
                    + messageCost(step.Count);
        }

        return schedules.SelectMany((schedule, rank) => schedule.Steps.Select((_, index) => End(rank, index))).Max();
    }
}
