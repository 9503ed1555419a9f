package offnet

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Port is MONP's UDP port (TS 24.379 10.2.1.1.1), used when an address names none.
const Port = 8809

const hopLimit = 255

// link is a UDP socket that carries MONP messages.
type link struct {
	conn   *net.UDPConn
	group  netip.AddrPort // not valid on a unicast link
	log    *slog.Logger
	buffer []byte
}

// parseAddr reads an IP address with an optional port. Off the network there is no DNS.
func parseAddr(s, interfaceName string) (netip.AddrPort, error) {
	addr, err := netip.ParseAddrPort(s)
	if err != nil {
		ip, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(s, "["), "]"))
		if err != nil {
			return addr, fmt.Errorf("address %q is not an IP address with an optional port", s)
		}
		addr = netip.AddrPortFrom(ip, Port)
	}
	ip := addr.Addr().Unmap()
	if ip.Is6() && (ip.IsLinkLocalUnicast() || ip.IsLinkLocalMulticast() || ip.IsInterfaceLocalMulticast()) {
		if ip = ip.WithZone(cmp.Or(interfaceName, ip.Zone())); ip.Zone() == "" {
			return addr, fmt.Errorf("address %s is link-local: name an interface", ip)
		}
	} else if interfaceName != "" && !ip.IsMulticast() {
		return addr, fmt.Errorf("an interface goes only with a multicast or link-local address, not %s", ip)
	}
	return netip.AddrPortFrom(ip, addr.Port()), nil
}

// openLink binds addr, and joins the group if it is a multicast address.
func openLink(addr netip.AddrPort, interfaceName string, log *slog.Logger) (*link, error) {
	l := &link{log: cmp.Or(log, slog.New(slog.DiscardHandler)), buffer: make([]byte, 1<<16)}
	var err error
	switch ip := addr.Addr(); {
	case ip.IsMulticast():
		l.group = addr
		if l.conn, err = joinGroup(addr, cmp.Or(interfaceName, ip.Zone())); err != nil {
			err = fmt.Errorf("join multicast group %s: %w", addr, err)
		}
	case ip.Is4():
		l.conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(addr))
	default:
		l.conn, err = net.ListenUDP("udp6", net.UDPAddrFromAddrPort(addr))
	}
	if err != nil {
		return nil, err
	}
	return l, nil
}

func joinGroup(addr netip.AddrPort, interfaceName string) (*net.UDPConn, error) {
	if addr.Port() == 0 {
		return nil, errors.New("the port must not be 0")
	}
	var ifi *net.Interface // nil leaves the choice to the routing table
	if interfaceName != "" {
		var err error
		if ifi, err = net.InterfaceByName(interfaceName); err != nil {
			return nil, fmt.Errorf("interface %q: %w", interfaceName, err)
		}
	}
	conn, err := bindGroup(addr, ifi)
	if err != nil {
		return nil, err
	}
	var options interface {
		JoinGroup(*net.Interface, net.Addr) error
		SetMulticastInterface(*net.Interface) error
	}
	if addr.Addr().Is4() {
		p := ipv4.NewPacketConn(conn)
		options, err = p, p.SetMulticastTTL(hopLimit)
	} else {
		p := ipv6.NewPacketConn(conn)
		options, err = p, p.SetMulticastHopLimit(hopLimit)
	}
	if err == nil && ifi != nil {
		err = options.SetMulticastInterface(ifi)
	}
	if err == nil {
		err = options.JoinGroup(ifi, net.UDPAddrFromAddrPort(addr))
	}
	if err == nil {
		return conn, nil
	}
	_ = conn.Close()
	if ifi == nil {
		err = fmt.Errorf("%w (with no route to the group, name an interface)", err)
	}
	return nil, err
}

// bindGroup binds the group's own address, shared with other processes. Package net
// would bind the wildcard, and so take in unicast from every network the host is on.
func bindGroup(addr netip.AddrPort, ifi *net.Interface) (*net.UDPConn, error) {
	v6 := &syscall.SockaddrInet6{Port: int(addr.Port()), Addr: addr.Addr().As16()}
	family, sockaddr := syscall.AF_INET6, syscall.Sockaddr(v6)
	if addr.Addr().Is4() {
		family, sockaddr = syscall.AF_INET, &syscall.SockaddrInet4{Port: int(addr.Port()), Addr: addr.Addr().As4()}
	} else if ifi != nil {
		v6.ZoneId = uint32(ifi.Index)
	}
	syscall.ForkLock.RLock()
	fd, err := syscall.Socket(family, syscall.SOCK_DGRAM, 0)
	if err == nil {
		syscall.CloseOnExec(fd)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), addr.String())
	defer file.Close()
	if err := syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return nil, os.NewSyscallError("setsockopt", err)
	}
	if err := syscall.Bind(fd, sockaddr); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

// send sends to the group, or on a unicast link to peer.
func (l *link) send(m message, peer netip.AddrPort) error {
	_, err := l.conn.WriteToUDPAddrPort(m.marshal(), cmp.Or(l.group, peer))
	return err
}

// receive returns the next alert message. It fails only at the read deadline or on closing.
func (l *link) receive() (message, netip.AddrPort, error) {
	for {
		n, from, err := l.conn.ReadFromUDPAddrPort(l.buffer)
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return message{}, from, err
		}
		if err == nil {
			var m message
			if m, err = parseMessage(l.buffer[:n]); err == nil {
				return m, from, nil
			}
		}
		l.log.Debug("off-network datagram dropped", "from", from, "error", err)
	}
}
