namespace Tutti.Planning;

/// <summary>Rejects an operator's request, with a message that is meant for the operator.</summary>
internal sealed class PlanningException(string message) : Exception(message);
