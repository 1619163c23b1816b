using Tutti.Server.Model;

namespace Tutti.Server.Store;

/// <summary>Runs the store's transactions, and keeps the deferred ones in order until they can be stored.</summary>
internal sealed class StoreWriter(Database database, ILogger log)
{
    /// <summary>No communicator forms while writes fail, so only the running ones can defer any.</summary>
    private const int MaxDeferred = 1 << 16;

    private readonly Queue<Action> deferred = [];

    /// <inheritdoc cref="IStateStore.Problem"/>
    public string? Problem { get; private set; }

    /// <inheritdoc cref="IStateStore.Transact"/>
    public void Transact(Action writes)
    {
        if (database.IsInTransaction)
        {
            writes();
            return;
        }

        try
        {
            StoreDeferred();
            database.Transact(writes);
        }
        catch (StoreException error)
        {
            if (Problem != error.Message && database.IsHeld)
                log.StoreFailing(error.Message);
            Problem = error.Message;
            throw;
        }

        if (Problem is not null)
            log.StoreRecovered();
        Problem = null;
    }

    /// <inheritdoc cref="IStateStore.TransactOrDefer"/>
    public void TransactOrDefer(Action writes)
    {
        bool mayDefer = !database.IsInTransaction && deferred.Count < MaxDeferred;
        try
        {
            Transact(writes);
        }
        catch (StoreException) when (mayDefer)
        {
            deferred.Enqueue(writes);
        }
    }

    private void StoreDeferred()
    {
        for (; deferred.TryPeek(out Action? writes); deferred.Dequeue())
        {
            try
            {
                database.Transact(writes);
            }
            catch (Exception error) when (error is not StoreException)
            {
                // A write that can never succeed must not hold up all later ones.
                log.Fault(error);
            }
        }
    }
}
