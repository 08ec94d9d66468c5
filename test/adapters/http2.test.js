import { behaviourOf } from './servers.js';

behaviourOf({ http2: true });
