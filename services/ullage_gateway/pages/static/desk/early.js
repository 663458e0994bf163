// Asks for the list of tanks before the other scripts have loaded. It is by far the slowest answer.

if (!/(depot|token)=/.test(location.hash))
  window.earlyOverview = fetch("/v1/screen/overview")
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
