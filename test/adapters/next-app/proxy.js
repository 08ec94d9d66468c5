import { gateProxy } from 'oncegate/next';
import { gate } from './scenario.js';

export const proxy = gateProxy(gate);
export const config = { matcher: '/checkout' };
