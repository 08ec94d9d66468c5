/** One request for several callers. Each gets a response of its own, and it is aborted only when all have left. */
export class SharedCall {
  private readonly controller = new AbortController();
  private readonly response: Promise<Response>;
  private callers = 0;

  constructor(send: (signal: AbortSignal) => Promise<Response>) {
    this.response = send(this.controller.signal);
  }

  get isAborted(): boolean {
    return this.controller.signal.aborted;
  }

  join(signal: AbortSignal): Promise<Response> {
    const isFirst = this.callers++ === 0;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        reject(signal.reason);
        if (--this.callers === 0) this.controller.abort(signal.reason);
      };
      if (signal.aborted) leave();
      else signal.addEventListener('abort', leave, { once: true });
      // The first caller waits a turn, so that the others can make their copies before it reads the body.
      this.response
        .then((response) => (isFirst ? Promise.resolve(response) : response.clone()))
        .then(resolve, reject);
    });
  }
}
