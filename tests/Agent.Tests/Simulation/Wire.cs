namespace Tutti.Agent.Tests.Simulation;

/// <summary>Delivers in order, after random delays.</summary>
internal sealed class Wire(SimulatedClock time)
{
    private readonly Queue<Action> inFlight = new();
    private bool isMoving;
    private int holds;

    public bool IsCut { get; set; }

    public void Send(Action delivery)
    {
        inFlight.Enqueue(delivery);
        Move();
    }

    public void Hold() => holds++;

    public void Release()
    {
        holds--;
        Move();
    }

    private void Move()
    {
        if (isMoving || inFlight.Count == 0)
            return;
        isMoving = true;
        time.Soon(() =>
        {
            isMoving = false;
            if (holds > 0 || IsCut)
                return;
            inFlight.Dequeue()();
            Move();
        });
    }
}
