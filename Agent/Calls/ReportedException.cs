namespace Tutti.Agent.Calls;

/// <summary>Carries a finished error out of code that cannot report it itself, such as work outside the lock.</summary>
internal sealed class ReportedException(Error error) : Exception(error.Message)
{
    public Error Error => error;
}
