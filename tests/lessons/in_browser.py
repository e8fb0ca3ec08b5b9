"""What the tests of both browsers ask of an open lesson, in JavaScript."""

# The slider, its label, the read-out, and the lines and points that plotly has drawn.
STATE = """() => [
    document.getElementById("slider").value,
    document.getElementById("value").textContent,
    document.getElementById("readout").innerText,
    ...[...document.querySelectorAll(".bench .scatterlayer")].map(layer =>
        [...layer.querySelectorAll("path")].map(path => path.getAttribute("d")).join()),
]"""
# Where each part lies on the page, in whole pixels.
LAYOUT = """() => [...document.querySelectorAll(
    "#slider, #readout td, .plot, .gridlayer, .legend li, details")].map(part => {
    const box = part.getBoundingClientRect();
    return [box.left, box.top + scrollY, box.width, box.height].map(Math.round);
})"""
