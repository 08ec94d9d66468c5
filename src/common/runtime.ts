/**
 * On Cloudflare Workers, timers and calls belong to the request that started them, and stop when it ends.
 * While modules load there is no request, and not even random numbers can be had.
 */
export const ON_WORKERS: boolean = globalThis.navigator?.userAgent === 'Cloudflare-Workers';
