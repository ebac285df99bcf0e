// For someone in several tenants, the address names this tab's. A reload, Back and a copied link then stay in it,
// and so does a link that is followed from here, because the server reads the referrer.
const { tenant, severalTenants } = document.body.dataset;

export function inTenant(address) {
  const url = new URL(address, location.href);
  if (severalTenants) {
    url.searchParams.delete("tenant");
    url.searchParams.append("tenant", tenant);
  }
  return url.pathname + url.search + url.hash;
}

if (severalTenants) history.replaceState(history.state, "", inTenant(location.href));
