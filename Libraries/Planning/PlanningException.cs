namespace Tutti.Planning;

/// <summary>Refuses what an operator asked for. The message is meant for them.</summary>
internal sealed class PlanningException(string message) : Exception(message);
