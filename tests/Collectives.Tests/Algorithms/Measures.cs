using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>Measures all ranks' schedules in the simulator's one-port model.</summary>
internal static class Measures
{
    public static double Rounds(this Schedule[] schedules) => Time(schedules, alpha: 1, beta: 0);

    public static double Volume(this Schedule[] schedules) => Time(schedules, alpha: 0, beta: 1);

    public static Step[] Sends(this Schedule schedule) => [.. schedule.Steps.Where(step => step.Kind == StepKind.Send)];

    public static Step[] Receives(this Schedule schedule) => [.. schedule.Steps.Where(step => step.Receives)];

    public static int Reductions(this Schedule schedule) =>
        schedule.Steps.Count(step => step.Kind is StepKind.Reduce or StepKind.ReceiveReduce);

    public static int Messages(this Schedule[] schedules) => schedules.Sum(schedule => schedule.Sends().Length);

    public static long Elements(this Step[] steps) => steps.Sum(step => step.Count);

    private static double Time(Schedule[] schedules, double alpha, double beta) =>
        ScheduleSimulator.Time(schedules, new OnePortModel(schedules.Length, alpha, beta, gamma: 0));
}
